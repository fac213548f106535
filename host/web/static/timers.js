// The controls for the sleep timer and the fade duration.

import { $, createChoice, markPressed, onInput, setSlider, useArrowKeys } from "./controls.js";
import { latest, send, subscribe } from "./connection.js";

const SLEEP_MINUTES = { "No timer": 0, "10 min": 10, "30 min": 30, "1 h": 60, "2 h": 120 };

function renderFade({ timers }) {
  if (timers) setSlider("fade", timers.fade, `${timers.fade} s`);
}

$("sleep").append(...Object.entries(SLEEP_MINUTES).map(([name, sleep]) => createChoice("chip", sleep, () => send({ sleep }), name)));
useArrowKeys("sleep");
onInput("fade", (value) => send({ fades: Number(value) }));
addEventListener("settled", () => renderFade(latest));

subscribe("timers", renderFade);
subscribe("status", ({ status: { sleep } }) => markPressed("sleep", (value) => Number(value) === (sleep?.minutes ?? 0)));
