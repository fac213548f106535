// Helpers for building and updating controls.

// The updated state can arrive this long after the reply to a request.
const SETTLE_MS = 400;

/** For each control, the number of its requests that the state may not reflect yet. */
const unsettled = new Map();

export const $ = (id) => document.getElementById(id);
export const capitalise = (name) => (name === "rgb" ? "RGB" : name[0].toUpperCase() + name.slice(1));
/** Formats a level from 0 to 255 as a percentage. Only 0 becomes "0%". */
export const formatPercent = (level) => `${Math.max(Math.round(level / 2.55), level && 1)}%`;
/** Formats seconds as minutes and seconds, such as "2:05". */
export const formatDuration = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
/** Rewrites a terminal message for the page, with a capital letter and quotes for backticks. */
export const asSentence = (text) => capitalise(text.replace(/`([^`]*)`/g, "“$1”"));

/** Creates an HTML element with these properties and children. */
export function createElement(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children); // a string becomes text, never markup
  return element;
}

/** Creates a button that stands for one `value` in a group of choices. */
export function createChoice(className, value, onclick, ...children) {
  return createElement("button", { type: "button", className, value, onclick }, ...children);
}

/** Sets `aria-pressed` on each button of a group to `isChosen(value)`: true, false or "mixed". */
export function markPressed(group, isChosen) {
  for (const button of $(group).querySelectorAll("button[value]")) {
    button.setAttribute("aria-pressed", isChosen(button.value));
  }
}

/**
 * Updates a list so that it has one child element for each item.
 * An item whose key was there before keeps its element, and therefore the focus.
 * `create` makes an element, and `update` fills in a new or a reused one.
 */
export function renderList(id, items, { keyOf, create, update }) {
  const list = $(id);
  const unused = [...list.children];
  const children = items.map((item) => {
    const key = String(keyOf(item));
    const at = unused.findIndex((child) => child.dataset.key === key);
    const child = at < 0 ? create(item) : unused.splice(at, 1)[0];
    child.dataset.key = key;
    update(child, item);
    return child;
  });
  for (const child of unused) child.remove();
  const focused = document.activeElement;
  children.forEach((child, at) => {
    if (list.children[at] !== child) list.insertBefore(child, list.children[at] ?? null);
  });
  if (focused !== document.activeElement) focused.focus({ preventScroll: true });
}

/** Enables or disables a group of controls. Unlike hiding them, this leaves the others in place. */
export function setEnabled(group, isEnabled) {
  $(group).inert = !isEnabled;
  for (const control of $(group).querySelectorAll("input, select, button")) control.disabled = !isEnabled;
}

/** Returns whether the state reflects every request that a control has made. */
export const isSettled = (id) => !unsettled.get(id);

/**
 * Marks a control as unsettled until shortly after its request is answered.
 * When the control has no more such requests, a "settled" event is dispatched on the window.
 */
export async function trackRequest(id, request) {
  unsettled.set(id, (unsettled.get(id) ?? 0) + 1);
  await request;
  setTimeout(() => {
    unsettled.set(id, unsettled.get(id) - 1);
    if (isSettled(id)) dispatchEvent(new Event("settled"));
  }, SETTLE_MS);
}

/** Colours a slider's track up to its current value. */
function fillTrack(input) {
  input.style.setProperty("--filled", `${(100 * (input.value - input.min)) / (input.max - input.min)}%`);
}

/** Shows the server's value on a slider, labelled with `words`. A slider in use keeps its position. */
export function setSlider(id, value, words, isMixed = false) {
  const input = $(id);
  if (isSettled(id)) input.value = value;
  fillTrack(input);
  input.classList.toggle("mixed", isMixed);
  input.setAttribute("aria-valuetext", ($(`${id}-value`).textContent = isMixed ? "Mixed" : words));
}

/** Calls `request` with each new value of an input. It must return the promise of `send`. */
export function onInput(id, request) {
  $(id).oninput = ({ target }) => {
    if (target.type === "range") fillTrack(target);
    trackRequest(id, request(target.value));
  };
}

/** Calls `request` when a form is submitted, unless its last request is still unanswered. */
export function onSubmit(id, request) {
  let isWaiting = false;
  $(id).onsubmit = async (event) => {
    event.preventDefault();
    if (isWaiting) return;
    isWaiting = true;
    try {
      await request();
    } finally {
      isWaiting = false;
    }
  };
}

/** Lets the arrow keys, Home and End move the focus among a group's items, following their layout. */
export function useArrowKeys(group, selector = "button") {
  $(group).onkeydown = (event) => {
    const items = [...$(group).querySelectorAll(selector)].filter((item) => !item.hidden);
    const at = items.indexOf(event.target);
    if (at < 0 || event.altKey || event.metaKey) return;
    const top = (item) => Math.round(item.getBoundingClientRect().top);
    const across = items.filter((item) => top(item) === top(items[0])).length;
    const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -across, ArrowDown: across, Home: -at, End: items.length - 1 - at };
    if (!(event.key in steps)) return;
    event.preventDefault();
    items[at + steps[event.key]]?.focus();
  };
}
