// Keeps the second tap of a double tap from repeating the first, or from hitting something else.

const DOUBLE_TAP_MS = 500;
const DOUBLE_TAP_PX = 32;
// These may be tapped twice on purpose: a toggle, a slider, or a field in which to select a word.
const REPEATABLE = "[aria-pressed], input, select, label, code";

/** The last tap that took effect: its control, place and time. */
let first;
let isSecond = false;

const controlOf = (element) => element?.closest("button, input, select") ?? element;

function isSlip({ target }) {
  if (!isSecond) return false;
  const hasMoved = controlOf(document.elementFromPoint(first.x, first.y)) !== first.control;
  return hasMoved || (controlOf(target) === first.control && !first.control.matches(REPEATABLE));
}

function filter(event) {
  const isClick = event.type === "click";
  // The keyboard and scripts make clicks too, with no count.
  if (isClick && !event.detail) return;
  if (isSlip(event)) {
    if (event.cancelable) event.preventDefault();
    event.stopPropagation();
  } else if (isClick) {
    first = { control: controlOf(event.target), x: event.clientX, y: event.clientY, at: event.timeStamp };
    isSecond = false;
  }
}

function begin({ clientX, clientY, timeStamp }) {
  const isNear = first && Math.hypot(clientX - first.x, clientY - first.y) < DOUBLE_TAP_PX;
  isSecond = isNear && timeStamp - first.at < DOUBLE_TAP_MS;
}

function forget() {
  first = undefined;
  isSecond = false;
}

addEventListener("pointerdown", begin, true);
// Whoever has typed since the last tap means the next one.
addEventListener("input", forget, true);
addEventListener("keydown", forget, true);
// A slider or a field reacts before the click, and the layout can change between these events.
for (const type of ["touchstart", "touchmove", "touchend", "mousedown", "click"]) {
  addEventListener(type, filter, { capture: true, passive: false });
}
