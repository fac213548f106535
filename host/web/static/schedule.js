// The list of schedule entries.

import { $, createElement, renderList } from "./controls.js";
import { confirmAction } from "./dialogs.js";
import { describeDates, describeDays, describeEntry } from "./entry-text.js";
import { openEntryForm } from "./entry-form.js";
import { send, subscribe } from "./connection.js";

/** Creates an entry's row. Entries from the configuration have no Edit and Remove buttons. */
function createRow({ table, configured }) {
  const headline = describeEntry(table);
  const details = [describeDays(table.days), table.dates && describeDates(table.dates), configured && "from the configuration"];
  const lines = [details.filter(Boolean).join(" · "), "", ""].map((text) => createElement("small", {}, text));
  lines[1].className = "skipped";
  lines[2].className = "next";
  const row = createElement("li", {}, createElement("span", {}, headline, ...lines));
  if (configured) return row;

  const edit = createElement("button", { className: "chip", ariaLabel: `Edit ${headline}` }, "Edit");
  const remove = createElement("button", { className: "more", ariaLabel: `Remove ${headline}` }, "×");
  edit.onclick = () => openEntryForm(table);
  remove.onclick = async () => {
    if (await confirmAction(remove, `Remove “${headline}”?`, "Remove")) send({ remove: table });
  };
  row.append(edit, remove);
  return row;
}

/** Shows when a row's entry next applies, or why it is skipped. */
function updateRow(row, { next, skipped }) {
  row.querySelector(".skipped").textContent = skipped ? `Skipped: ${skipped}` : "";
  row.querySelector(".next").textContent = next ? `Next: ${next}` : "";
}

$("add-entry").onclick = () => openEntryForm(null);

subscribe("timers", ({ timers: { entries } }) => {
  const keyOf = ({ table, configured }) => JSON.stringify([table, configured]);
  renderList("entries", entries, { keyOf, create: createRow, update: updateRow });
});
subscribe("status", ({ status: { time } }) => {
  $("clock").textContent = `The schedule goes by its computer's clock, which says ${time}.`;
});
