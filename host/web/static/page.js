// The controls only ask for changes, and show what the program then says, so pages agree.
// A tap asks for a fade. A slider does not, as it should follow the finger.

import { $, clock, onInput, percent, plain, press, setInput, title, toast, useArrows } from "./controls.js";
import "./light.js";
import { connect, on, said, send } from "./link.js";
import "./scenes.js";
import "./timers.js";

const amps = (ma) => `${(ma / 1000).toFixed(ma < 9995 ? 2 : 1)} A`;

function notify(text, action) {
  $("notice").hidden = !text;
  if ($("notice-text").textContent !== text) $("notice-text").textContent = text;
  Object.assign($("override"), { hidden: !action, textContent: action ?? "" });
}

function render({ setup, state, status }) {
  const { trouble, sender, current_ma: current, limit_ma: limit, playing, sleep } = status;
  const subjects = new Set(state.looks.map(({ pattern, scene }) => scene || title(pattern)));
  const source = sender && !state.override ? sender : (state.scene ?? [...subjects].join(", "));
  const count = setup.known && `${setup.lanes.at(-1).stop.toLocaleString("en")} LEDs`;
  const parts = [state.on ? source : "Off", sleep && `${clock(sleep.left)} left`, count, status.board];
  $("showing").textContent = parts.filter(Boolean).join(" · ");
  $("power").setAttribute("aria-pressed", state.on);
  setInput("brightness", state.brightness, percent(state.brightness));

  $("position-control").hidden = !playing;
  if (playing) {
    $("position").max = playing.length;
    setInput("position", playing.position, `${clock(playing.position)} of ${clock(playing.length)}`);
  }

  if (trouble) notify(`${plain(trouble).replace(/\.$/, "")}. What you choose will show when it is ready.`);
  else if (status.fault) notify(title(plain(status.fault)));
  else if (!sender) notify("");
  else if (state.override) notify(`${sender} is being ignored.`, "Show it");
  else notify(`${sender} has taken over${state.on ? "" : ", but the power is off"}.`, "Take back");

  $("current").textContent = trouble ? "–" : `${amps(current)}${limit ? ` of ${amps(limit)}` : ", no limit"}`;
  $("load").hidden = !limit;
  $("load").firstChild.style.width = `${Math.min((100 * current) / limit, 100)}%`;
  $("fps").textContent = trouble ? "–" : status.still ? "still" : Math.round(status.fps);
  $("errors").textContent = trouble ? "–" : status.link_errors;
  $("errors").classList.toggle("bad", status.link_errors > 0);
}

for (const tab of $("tabs").children) {
  tab.onclick = () => {
    press("tabs", (value) => value === tab.value);
    for (const panel of document.querySelectorAll(".panel")) panel.classList.toggle("open", panel.id === tab.value);
    scrollTo(0, 0);
  };
}
useArrows("tabs");
$("power").onclick = () => send({ master: { on: !said.state?.on }, fade: true });
$("override").onclick = () => send({ override: !said.state.override });
onInput("brightness", (value) => send({ master: { brightness: Number(value), on: true } }));
onInput("position", (value) => send({ seek: Number(value) }));
addEventListener("settled", () => render(said));

on("setup", ({ setup }) => {
  document.title = $("name").textContent = setup.name;
  document.body.classList.remove("offline");
});
on("setup state status", render);
on("error", ({ error }) => toast(error));
on("closed", () => {
  document.body.classList.add("offline");
  notify("No connection to ws2812 web. Trying again.");
});
connect();
