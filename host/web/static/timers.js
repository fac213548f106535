// The sleep timer, the schedule and the time that fades take.

import { $, choice, make, onInput, onSubmit, press, setInput, title, useArrows } from "./controls.js";
import { on, said, send } from "./link.js";

const SLEEPS = { "No timer": 0, "10 min": 10, "30 min": 30, "1 h": 60, "2 h": 120 };
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const SETS_OF_DAYS = { [DAYS]: "Every day", [DAYS.slice(0, 5)]: "Weekdays", [DAYS.slice(5)]: "Weekends" };
const days = new Set(DAYS);

function item({ table, configured }) {
  const at = table.at.replace(/(\w+)([-+])(\d+)min/, (_, sun, sign, minutes) => `${minutes} min ${sign === "-" ? "before" : "after"} ${sun}`);
  const words = `${title(at)}: ${table.scene === "off" ? "Off" : table.scene}`;
  const when = SETS_OF_DAYS[table.days] ?? table.days.map(title).join(", ");
  const text = make("span", {}, words, make("small", {}, when, configured ? " · from the configuration" : ""));
  const remove = make("button", { className: "more", ariaLabel: `Remove ${words}`, onclick: () => send({ remove: table }) }, "×");
  return make("li", {}, text, configured ? "" : remove);
}

/** What is not asked for is disabled too, so that the form does not require it. */
function renderForm() {
  const bySun = Boolean($("entry-event").value);
  const needsPlace = bySun && !said.timers?.hasConfiguredPlace;
  const asked = { "entry-time": !bySun, "entry-offset": bySun, latitude: needsPlace, longitude: needsPlace };
  for (const [id, isAsked] of Object.entries(asked)) $(id).disabled = $(id).parentElement.hidden = !isAsked;
  $("place").hidden = !needsPlace;
  press("entry-days", (day) => days.has(day));
}

function add() {
  const [sun, offset] = [$("entry-event").value, $("entry-offset").valueAsNumber];
  const at = sun ? `${sun}${offset < 0 ? "-" : "+"}${Math.abs(offset)}min` : $("entry-time").value;
  const place = $("place").hidden ? null : [$("latitude").valueAsNumber, $("longitude").valueAsNumber];
  send({ add: { at, scene: $("entry-scene").value, days: [...days] }, place });
}

function toggle(day) {
  if (!days.delete(day) || !days.size) days.add(day);
  renderForm();
}

$("sleep").append(...Object.entries(SLEEPS).map(([name, sleep]) => choice("chip", sleep, () => send({ sleep }), name)));
$("entry-days").append(...DAYS.map((day) => choice("chip", day, () => toggle(day), title(day))));
for (const group of ["sleep", "entry-days"]) useArrows(group);
$("entry-event").onchange = renderForm;
onSubmit("new-entry", add);
onInput("fade", (value) => send({ fades: Number(value) }));

on("timers", ({ timers: { entries, place, fade } }) => {
  $("entries").replaceChildren(...entries.map(item));
  if (place) [$("latitude").value, $("longitude").value] = place;
  setInput("fade", fade, `${fade} s`);
  renderForm();
});
on("scenes", ({ scenes }) => {
  const chosen = $("entry-scene").selectedIndex > 0 && $("entry-scene").value;
  const options = [...scenes.map(({ name }) => [name, name]), ["Off", "off"]];
  $("entry-scene").replaceChildren(...options.map(([text, value]) => new Option(text, value, false, value === chosen)));
});
on("status", ({ status: { sleep, time, coming } }) => {
  press("sleep", (value) => Number(value) === (sleep?.minutes ?? 0));
  $("clock").textContent = `${coming ? `Next: ${coming}. ` : ""}The schedule goes by its computer's clock, which says ${time}.`;
});
