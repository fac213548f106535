// The form that adds or edits a schedule entry.
// It is filled in only when it opens, so no message from the server can disturb it.

import { $, capitalise, createChoice, markPressed, onSubmit, setEnabled, useArrowKeys } from "./controls.js";
import { showDialog } from "./dialogs.js";
import { DAYS, describeDates, OFF, parseTime } from "./entry-text.js";
import { latest, send } from "./connection.js";

/** The entry that is being edited, or null for a new entry. */
let edited = null;
/** Whether the fields hold a new entry that was not added. It is restored when the form reopens. */
let hasDraft = false;
let days = new Set(DAYS);

const isOff = () => $("entry-scene").value === OFF;

// In the next three functions, `key` is "at" or "until". Each has event, time and offset fields.

/** Fills in the fields from an entry's time, such as "18:00" or "sunset-30min". */
function writeTime(key, text) {
  const { event, time, offset } = text ? parseTime(text) : { event: "" };
  $(`${key}-event`).value = event;
  if (time) $(`${key}-time`).value = time;
  if (offset) $(`${key}-offset`).value = offset;
}

/** Returns the time in the fields as the server expects it, or undefined if none is chosen. */
function readTime(key) {
  const [event, offset] = [$(`${key}-event`).value, $(`${key}-offset`).valueAsNumber];
  if (!event) return undefined;
  return event === "clock" ? $(`${key}-time`).value : `${event}${offset < 0 ? "-" : "+"}${Math.abs(offset)}min`;
}

/** Shows the field that the chosen event needs. Returns whether the event is sunrise or sunset. */
function renderTime(key, isUsed) {
  const event = isUsed ? $(`${key}-event`).value : "";
  const usesSun = event.startsWith("sun");
  for (const [field, isNeeded] of [[$(`${key}-time`), event === "clock"], [$(`${key}-offset`), usesSun]]) {
    field.disabled = field.parentElement.hidden = !isNeeded; // a disabled field is not required
  }
  return usesSun;
}

/** Shows and enables the fields that the current choices need. */
function render() {
  setEnabled("until", !isOff());
  const usesSun = [renderTime("at", true), renderTime("until", !isOff())].includes(true);
  setEnabled("place", usesSun && !$("place").hidden);
  markPressed("entry-days", (day) => days.has(day));
}

/** Resets the form, and fills it in from an entry if one is given. */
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

/** Opens the form to edit an entry, or to add one if `table` is null. */
export function openEntryForm(table) {
  if (!latest.timers || !latest.scenes) return;
  const keepsDraft = hasDraft && !table;
  const scene = keepsDraft ? $("entry-scene").value : table?.scene;
  if (!keepsDraft) fillForm(table);
  [edited, hasDraft] = [table, !table];
  // The entry's scene may have been deleted. Keep it as a choice, so it is not silently replaced.
  const names = new Set([...latest.scenes.map(({ name }) => name), scene ?? OFF, OFF]);
  $("entry-scene").replaceChildren(...[...names].map((name) => new Option(name === OFF ? "Off" : name, name, false, name === scene)));
  $("entry-title").textContent = table ? "Edit the entry" : "New entry";
  $("entry-submit").textContent = table ? "Save the entry" : "Add";
  $("place").hidden = latest.timers.hasConfiguredPlace;
  render();
  showDialog("entry");
}

/** Sends the entry to the server, and closes the form if it is accepted. */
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
