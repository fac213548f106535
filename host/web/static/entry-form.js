// The form that adds or edits a schedule entry.
// It is filled in only when it opens, so no message from the server can disturb it.

import { $, capitalise, createChoice, markPressed, onSubmit, setEnabled, useArrowKeys } from "./controls.js";
import { showDialog } from "./dialogs.js";
import { DAYS, describeDates, OFF, parseTime } from "./entry-text.js";
import { latest, send } from "./connection.js";

/** The table that is being edited, or null for a new entry. */
let edited = null;
/** Whether the fields hold a new entry that was not added. It is offered again. */
let hasDraft = false;
let days = new Set(DAYS);

const isOff = () => $("entry-scene").value === OFF;

// In these three, `key` is "at" or "until". Each has a choice of event, a time and an offset.

function writeTime(key, text) {
  const { event, time, offset } = text ? parseTime(text) : { event: "" };
  $(`${key}-event`).value = event;
  if (time) $(`${key}-time`).value = time;
  if (offset) $(`${key}-offset`).value = offset;
}

function readTime(key) {
  const [event, offset] = [$(`${key}-event`).value, $(`${key}-offset`).valueAsNumber];
  if (!event) return undefined;
  return event === "clock" ? $(`${key}-time`).value : `${event}${offset < 0 ? "-" : "+"}${Math.abs(offset)}min`;
}

/** Shows the field that the chosen event needs, and returns whether that event is the sun's. */
function renderTime(key, isUsed) {
  const event = isUsed ? $(`${key}-event`).value : "";
  const usesSun = event.startsWith("sun");
  for (const [field, isNeeded] of [[$(`${key}-time`), event === "clock"], [$(`${key}-offset`), usesSun]]) {
    field.disabled = field.parentElement.hidden = !isNeeded; // a disabled field is not required
  }
  return usesSun;
}

function render() {
  setEnabled("until", !isOff());
  const usesSun = [renderTime("at", true), renderTime("until", !isOff())].includes(true);
  setEnabled("place", usesSun && !$("place").hidden);
  markPressed("entry-days", (day) => days.has(day));
}

function fillForm(table) {
  const { place } = latest.timers;
  $("entry-form").reset();
  days = new Set(table?.days ?? DAYS);
  if (place) [$("latitude").value, $("longitude").value] = place;
  if (!table) return;
  writeTime("at", table.at);
  writeTime("until", table.until);
  $("entry-dates").value = describeDates(table.dates ?? "");
}

/** Opens the form for an entry's table, or with null for a new entry. */
export function openEntryForm(table) {
  if (!latest.timers || !latest.scenes) return;
  const keepsDraft = hasDraft && !table;
  const scene = keepsDraft ? $("entry-scene").value : table?.scene;
  if (!keepsDraft) fillForm(table);
  [edited, hasDraft] = [table, !table];
  // An entry's scene may have gone. It stays a choice, so that no other takes its place unnoticed.
  const names = new Set([...latest.scenes.map(({ name }) => name), scene ?? OFF, OFF]);
  $("entry-scene").replaceChildren(...[...names].map((name) => new Option(name === OFF ? "Off" : name, name, false, name === scene)));
  $("entry-title").textContent = table ? "Edit the entry" : "New entry";
  $("entry-submit").textContent = table ? "Save the entry" : "Add";
  $("place").hidden = latest.timers.hasConfiguredPlace;
  render();
  showDialog("entry");
}

async function submit() {
  const old = edited;
  const table = {
    at: readTime("at"),
    until: isOff() ? undefined : readTime("until"),
    scene: $("entry-scene").value,
    days: [...days],
    dates: $("entry-dates").value.trim() || undefined,
  };
  const place = $("latitude").disabled ? null : [$("latitude").valueAsNumber, $("longitude").valueAsNumber];
  const isDone = await send(old ? { edit: old, to: table, place } : { add: table, place });
  if (!isDone || edited !== old) return;
  hasDraft = false;
  $("entry").close();
}

/** Adds or removes a day. The last day cannot be removed. */
function toggleDay(day) {
  if (!days.delete(day) || !days.size) days.add(day);
  $("entry-form").dispatchEvent(new Event("input", { bubbles: true }));
}

$("entry-days").append(...DAYS.map((day) => createChoice("chip", day, () => toggleDay(day), capitalise(day))));
useArrowKeys("entry-days");
$("entry-form").oninput = render;
onSubmit("entry-form", submit);
