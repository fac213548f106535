// The sleep timer, and the time that fades take.

import { $, choice, onInput, press, setSlider, useArrows } from "./controls.js";
import { latest, on, send } from "./link.js";

const SLEEPS = { "No timer": 0, "10 min": 10, "30 min": 30, "1 h": 60, "2 h": 120 };

function renderFade({ timers }) {
  if (timers) setSlider("fade", timers.fade, `${timers.fade} s`);
}

$("sleep").append(...Object.entries(SLEEPS).map(([name, sleep]) => choice("chip", sleep, () => send({ sleep }), name)));
useArrows("sleep");
onInput("fade", (value) => send({ fades: Number(value) }));
addEventListener("settled", () => renderFade(latest));

on("timers", renderFade);
on("status", ({ status: { sleep } }) => press("sleep", (value) => Number(value) === (sleep?.minutes ?? 0)));
