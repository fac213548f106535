// Keeps the second tap of a double tap from repeating the first, or from hitting something else.

const DOUBLE_TAP_MS = 500;
const DOUBLE_TAP_PX = 32;
// These may be tapped twice on purpose: a toggle, a slider, or a field in which to select a word.
const REPEATABLE = "[aria-pressed], input, select, label, code";

/** The last tap that took effect: its control, place and time. */
let firstTap;
let isSecondTap = false;

const controlOf = (element) => element?.closest("button, input, select") ?? element;

function isAccidental({ target }) {
  if (!isSecondTap) return false;
  const hasMoved = controlOf(document.elementFromPoint(firstTap.x, firstTap.y)) !== firstTap.control;
  return hasMoved || (controlOf(target) === firstTap.control && !firstTap.control.matches(REPEATABLE));
}

function blockAccidentalTap(event) {
  const isClick = event.type === "click";
  // The keyboard and scripts make clicks too, with no count.
  if (isClick && !event.detail) return;
  if (isAccidental(event)) {
    if (event.cancelable) event.preventDefault();
    event.stopPropagation();
  } else if (isClick) {
    firstTap = { control: controlOf(event.target), x: event.clientX, y: event.clientY, at: event.timeStamp };
    isSecondTap = false;
  }
}

function detectSecondTap({ clientX, clientY, timeStamp }) {
  const isNear = firstTap && Math.hypot(clientX - firstTap.x, clientY - firstTap.y) < DOUBLE_TAP_PX;
  isSecondTap = isNear && timeStamp - firstTap.at < DOUBLE_TAP_MS;
}

function forgetFirstTap() {
  firstTap = undefined;
  isSecondTap = false;
}

addEventListener("pointerdown", detectSecondTap, true);
// Whoever has typed since the last tap means the next one.
addEventListener("input", forgetFirstTap, true);
addEventListener("keydown", forgetFirstTap, true);
// A slider or a field reacts before the click, and the layout can change between these events.
for (const type of ["touchstart", "touchmove", "touchend", "mousedown", "click"]) {
  addEventListener(type, blockAccidentalTap, { capture: true, passive: false });
}
