// What the parts of the page have in common.

const TOAST_MS = 6000;
// A control that is being moved is not set from the program's slightly older word.
const SETTLE_MS = 400;

const touchedAt = new Map();
let settling, toasting;

export const $ = (id) => document.getElementById(id);
export const title = (name) => (name === "rgb" ? "RGB" : name[0].toUpperCase() + name.slice(1));
export const percent = (level) => `${Math.max(Math.round(level / 2.55), level && 1)}%`;
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
/** The program quotes commands as for a terminal. */
export const plain = (text) => text.replace(/`([^`]*)`/g, "“$1”");

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children); // a string becomes text, never markup
  return element;
}

export function choice(className, value, onclick, ...children) {
  return make("button", { type: "button", className, value, onclick }, ...children);
}

export function press(group, isChosen) {
  for (const button of $(group).querySelectorAll("button[value]")) {
    button.setAttribute("aria-pressed", isChosen(button.value));
  }
}

export function toast(text) {
  Object.assign($("toast"), { textContent: text && title(plain(text)), hidden: !text });
  clearTimeout(toasting);
  if (text) toasting = setTimeout(toast, TOAST_MS, "");
}

export function isSettled(...ids) {
  const times = ids.length ? ids.map((id) => touchedAt.get(id)) : [...touchedAt.values()];
  return times.every((at) => !(performance.now() - at < SETTLE_MS));
}

export function setInput(id, value, words) {
  const input = $(id);
  if (isSettled(id)) input.value = value;
  input.style.setProperty("--filled", `${(100 * (input.value - input.min)) / (input.max - input.min)}%`);
  if (words) input.setAttribute("aria-valuetext", ($(`${id}-value`).textContent = words));
}

/** The window hears "settled" when the control has come to rest. */
export function onInput(id, act) {
  $(id).oninput = ({ target }) => {
    touchedAt.set(id, performance.now());
    act(target.value);
    clearTimeout(settling);
    settling = setTimeout(() => dispatchEvent(new Event("settled")), SETTLE_MS + 20);
  };
}

export function onSubmit(id, act) {
  $(id).onsubmit = (event) => {
    event.preventDefault();
    act();
  };
}

/** Arrows, Home and End move the focus among a group's choices, as they lie on the screen. */
export function useArrows(group, selector = "button") {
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
