// Parses the values of a schedule entry, and formats them as text.

import { capitalise } from "./controls.js";

export const OFF = "off";
export const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const DAY_SET_NAMES = { [DAYS]: "Every day", [DAYS.slice(0, 5)]: "Weekdays", [DAYS.slice(5)]: "Weekends" };
const MONTH = new Intl.DateTimeFormat("en", { month: "long" });

/** Parses "sunset-30min" as `{ event, offset }` in minutes, or "18:00" as `{ event: "clock", time }`. */
export function parseTime(text) {
  const [, event, offset] = text.match(/^(sunrise|sunset)([-+]\d+)?/) ?? [];
  return event ? { event, offset: Number(offset ?? 0) } : { event: "clock", time: text };
}

/** Formats an entry's time, such as "18:00" or "30 min before sunset". */
function describeTime(text) {
  const { event, offset, time } = parseTime(text);
  return time ?? (offset ? `${Math.abs(offset)} min ${offset < 0 ? "before" : "after"} ${event}` : event);
}

/** Turns "12-01..01-06" into "1 December to 6 January", which the server also reads. */
export function describeDates(dates) {
  const inWords = (_, month, day) => `${Number(day)} ${MONTH.format(new Date(2000, month - 1))}`;
  return dates.replace(/(\d\d)-(\d\d)/g, inWords).replaceAll("..", " to ");
}

/** Formats a list of days, such as "Weekdays" or "Mon, Wed". */
export const describeDays = (days) => DAY_SET_NAMES[days] ?? days.map(capitalise).join(", ");

/** Returns an entry's headline, such as "Sunset until 21:00: Porch". */
export function describeEntry({ at, until, scene }) {
  return `${capitalise(describeTime(at))}${until ? ` until ${describeTime(until)}` : ""}: ${scene === OFF ? "Off" : scene}`;
}
