// The page's entry point. It also drives the header, the tabs and the statistics.
// Controls only request changes and then show the server's state, so all open pages agree.
// A tap asks for a fade. A slider does not, as it should follow the finger.

import { $, capitalise, formatDuration, formatPercent, markPressed, onInput, setSlider, useArrowKeys } from "./controls.js";
import "./light.js";
import { connect, latest, send, subscribe } from "./connection.js";
import "./notices.js";
import "./scenes.js";
import "./schedule.js";
import "./double-tap.js";
import "./timers.js";
import "./wiring.js";

/** Formats a current in mA as amperes, such as "1.25 A". */
const formatAmps = (ma) => `${(ma / 1000).toFixed(ma < 9995 ? 2 : 1)} A`;

/** Names what the LEDs show, for the line under the title. */
function describeWhatShows(state, sender) {
  if (!state.on) return "Off";
  if (sender && !state.override) return sender;
  const lit = state.looks.filter((look) => look.on);
  if (!lit.length) return "Every lane is off";
  return state.scene ?? [...new Set(lit.map(({ pattern, scene }) => scene || capitalise(pattern)))].join(", ");
}

/** Updates the header, the master brightness and the statistics. */
function render({ setup, state, status }) {
  const { trouble, sender, current_ma: current, limit_ma: limit, sleep } = status;
  const count = setup.known && `${setup.lanes.at(-1).stop.toLocaleString("en")} LEDs`;
  const parts = [describeWhatShows(state, sender), sleep && `${formatDuration(sleep.left)} left`, count, status.board];
  $("showing").textContent = parts.filter(Boolean).join(" · ");
  $("power").setAttribute("aria-pressed", state.on);
  setSlider("brightness", state.brightness, formatPercent(state.brightness));

  $("current").textContent = trouble ? "–" : `${formatAmps(current)}${limit ? ` of ${formatAmps(limit)}` : ", no limit"}`;
  $("load").hidden = !limit;
  $("load").firstChild.style.width = `${Math.min((100 * current) / limit, 100)}%`;
  $("fps").textContent = trouble ? "–" : status.still ? "still" : Math.round(status.fps);
  $("errors").textContent = trouble ? "–" : status.link_errors;
  $("errors").classList.toggle("bad", status.link_errors > 0);
}

for (const tab of $("tabs").children) {
  tab.onclick = () => {
    markPressed("tabs", (value) => value === tab.value);
    for (const panel of document.querySelectorAll(".panel")) panel.classList.toggle("open", panel.id === tab.value);
    scrollTo(0, 0);
  };
}
useArrowKeys("tabs");
$("power").onclick = () => send({ master: { on: !latest.state?.on }, fade: true });
onInput("brightness", (value) => send({ master: { brightness: Number(value), on: true } }));
addEventListener("settled", () => latest.status && render(latest));

subscribe("setup", ({ setup }) => (document.title = $("name").textContent = setup.name));
subscribe("setup state status", render);
connect();
