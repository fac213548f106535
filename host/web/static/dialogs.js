// Modal dialogs, including the confirmation before anything is replaced or deleted.

import { $ } from "./controls.js";

/** The open dialogs, with the topmost last. */
let stack = [];
/** The dialogs in which the user has entered something since they opened. */
const edited = new Set();

/** Moves the alerts into the topmost dialog, since a modal dialog covers everything outside it. */
function moveAlertsToTop() {
  stack = stack.filter((dialog) => dialog.open);
  (stack.at(-1) ?? document.body).append($("alerts"));
}

/** Opens the dialog with this id as a modal, on top of any others. */
export function showDialog(id) {
  const dialog = $(id);
  edited.delete(dialog);
  dialog.returnValue = "";
  dialog.showModal();
  stack.push(dialog);
  moveAlertsToTop();
}

/** Asks the user to confirm a button's action, and resolves to true if they do. */
export function confirmAction(button, question, verb) {
  const dialog = $("confirm");
  $("question").textContent = question;
  $("agree").textContent = verb;
  // Open it in the other half of the screen, so that a repeated tap cannot answer it.
  const { top, bottom } = button.getBoundingClientRect();
  dialog.classList.toggle("high", top + bottom > innerHeight);
  showDialog("confirm");
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "agree"), { once: true });
  });
}

for (const dialog of document.querySelectorAll("dialog")) {
  dialog.onclose = moveAlertsToTop;
  dialog.oninput = () => edited.add(dialog);
  // A tap on the backdrop closes a dialog, unless that would discard what was typed.
  dialog.onclick = ({ target, clientX: x, clientY: y }) => {
    const { left, right, top, bottom } = dialog.getBoundingClientRect();
    const isOutside = x < left || x > right || y < top || y > bottom;
    if (target === dialog && isOutside && !edited.has(dialog)) dialog.close();
  };
}
