// Keeps the second tap of a double tap from repeating the first, or from hitting something else.

const DOUBLE_TAP_MS = 500;
const DOUBLE_TAP_PX = 32;
// These may be tapped twice on purpose: a toggle, a slider, a step button, or a field in which to select a word.
const REPEATABLE = "[aria-pressed], input, select, label, code, .stepper button";

/** The last tap that took effect: its control, position and time. */
let firstTap;
let isSecondTap = false;

/** Returns the control that contains an element, or else the element itself. */
const controlOf = (element) => element?.closest("button, input, select") ?? element;

/**
 * Returns whether an event belongs to a second tap that should be ignored.
 * That is so if another control has moved under the finger, or the control is not repeatable.
 */
function isAccidental({ target }) {
  if (!isSecondTap) return false;
  const hasMoved = controlOf(document.elementFromPoint(firstTap.x, firstTap.y)) !== firstTap.control;
  return hasMoved || (controlOf(target) === firstTap.control && !firstTap.control.matches(REPEATABLE));
}

/** Cancels the events of an accidental second tap, and records any other click as a first tap. */
function blockAccidentalTap(event) {
  const isClick = event.type === "click";
  // Clicks from the keyboard or a script have a click count of 0.
  if (isClick && !event.detail) return;
  if (isAccidental(event)) {
    if (event.cancelable) event.preventDefault();
    event.stopPropagation();
  } else if (isClick) {
    firstTap = { control: controlOf(event.target), x: event.clientX, y: event.clientY, at: event.timeStamp };
    isSecondTap = false;
  }
}

/** Records whether a new touch is close enough to the first, in time and place, to be a double tap. */
function detectSecondTap({ clientX, clientY, timeStamp }) {
  const isNear = firstTap && Math.hypot(clientX - firstTap.x, clientY - firstTap.y) < DOUBLE_TAP_PX;
  isSecondTap = isNear && timeStamp - firstTap.at < DOUBLE_TAP_MS;
}

function forgetFirstTap() {
  firstTap = undefined;
  isSecondTap = false;
}

addEventListener("pointerdown", detectSecondTap, true);
// A tap that follows typing is deliberate.
addEventListener("input", forgetFirstTap, true);
addEventListener("keydown", forgetFirstTap, true);
// A slider or a field reacts before the click, and the layout can change between these events.
for (const type of ["touchstart", "touchmove", "touchend", "mousedown", "click"]) {
  addEventListener(type, blockAccidentalTap, { capture: true, passive: false });
}
