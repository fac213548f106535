// The controls. They only ask for changes, and show what the program then says, so pages agree.

import { address, connect, send } from "./link.js";
import { upload, watchForPictures } from "./pictures.js";
import { Stage } from "./stage.js";

const SWATCHES = {
  "Warm white": "ff9632", White: "ffffff", Red: "ff0000", Orange: "ff5000", Yellow: "ffc800",
  Green: "00ff00", Cyan: "00ffff", Azure: "0078ff", Blue: "0000ff", Violet: "8000ff", Pink: "ff0080",
};
// The classics come first in the program's list, but these are what most people look for.
const FAVOURITES = ["aurora", "rainbow", "fire", "twinkle", "noise", "waves", "lava", "plasma"];
const LAST = ["sparkle", "chase", "scan", "fade", "rgb"];
const TOAST_MS = 6000;
// A control that is being moved is not set from the program's slightly older word.
const SETTLE_MS = 400;

const $ = (id) => document.getElementById(id);
const stage = new Stage($("leds"), $("glow"));
const calm = matchMedia("(prefers-reduced-motion: reduce)");
const touchedAt = new Map();
let setup, state, status, settling, toasting;
let lane = null;

const title = (name) => (name === "rgb" ? "RGB" : name[0].toUpperCase() + name.slice(1));
const hexOf = (colour) => colour.slice(0, 3).map((part) => part.toString(16).padStart(2, "0")).join("");
const seenAs = (colour) => hexOf(colour.map((part) => Math.min(part + colour[3], 255)));
const rgbOf = (hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));
const percent = (level) => `${Math.max(Math.round(level / 2.55), level && 1)}%`;
const amps = (ma) => `${(ma / 1000).toFixed(ma < 9995 ? 2 : 1)} A`;
const look = () => state.looks[lane] ?? state.looks[0];
const change = (changes) => send({ look: changes, lane });

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children); // a string becomes text, never markup
  return element;
}

function choice(className, value, onclick, ...children) {
  return make("button", { className, value, onclick }, ...children);
}

function press(group, isChosen) {
  for (const button of $(group).querySelectorAll("button[value]")) {
    button.setAttribute("aria-pressed", isChosen(button.value));
  }
}

function toast(text) {
  Object.assign($("toast"), { textContent: text && title(text), hidden: !text });
  clearTimeout(toasting);
  if (text) toasting = setTimeout(toast, TOAST_MS, "");
}

function hueOf([red, green, blue]) {
  const angle = Math.atan2(Math.sqrt(3) * (green - blue), 2 * red - green - blue);
  return ((angle * 180) / Math.PI + 360) % 360;
}

function colourAt(hue) {
  const level = (shift) => Math.abs(((hue / 60 + shift) % 6) - 3) - 1;
  return [0, 4, 2].map((shift) => Math.round(255 * Math.min(Math.max(level(shift), 0), 1)));
}

function build() {
  document.title = $("name").textContent = setup.name;
  stage.arrange(setup.places);
  if (!setup.lanes[lane]) lane = null;
  const pick = (number) => () => {
    lane = number;
    touchedAt.clear();
    render();
  };
  $("lane-section").hidden = setup.lanes.length < 2;
  $("lanes").replaceChildren(
    choice("chip", "null", pick(null), "All"),
    ...setup.lanes.map(({ name }, number) => choice("chip", number, pick(number), name)),
  );

  const band = (colours) => {
    const element = make("i");
    element.style.background = `linear-gradient(90deg, ${colours.map((rgb) => `#${hexOf(rgb)}`)})`;
    return element;
  };
  const palette = (name, ...children) => choice("chip", name, () => change({ palette: name }), ...children);
  $("palettes").replaceChildren(
    palette("own", "Own colours"),
    palette("colour", make("i", { id: "my-colour" }), "My colour"),
    ...Object.entries(setup.palettes).map(([name, colours]) => palette(name, band(colours), title(name))),
  );

  const rank = ({ name }) => (FAVOURITES.indexOf(name) + 1 || 50) + LAST.indexOf(name) + 1;
  const tiles = [...setup.patterns].sort((a, b) => rank(a) - rank(b)).map(({ name, about }) => {
    const screen = make("span", { className: "screen" }, make("img", { alt: "", id: `thumbnail-${name}` }));
    const tile = choice("tile", name, () => change({ pattern: name }), screen, title(name));
    return Object.assign(tile, { title: title(about.replace(/ \(--.*/, "")) });
  });
  $("patterns").replaceChildren(...tiles, $("picture"), $("upload"));
  $("text").maxLength = setup.maxText;
}

/** Each as it would look if it were tapped. */
function renderThumbnails() {
  const { palette, colour } = look();
  const isStrip = setup.lanes[lane]?.strip ?? setup.strip;
  $("patterns").classList.toggle("strip", isStrip);
  for (const { name, takes } of setup.patterns) {
    const query = { pattern: name, palette: takes.includes("palette") ? palette : "own" };
    if (query.palette === "own" ? takes.includes("colour") : query.palette === "colour") {
      query.colour = hexOf(colour) + colour[3].toString(16).padStart(2, "0");
    }
    if (isStrip) query.strip = "";
    if (calm.matches) query.still = "";
    const [image, source] = [$(`thumbnail-${name}`), address("thumbnail", query)];
    if (image.src !== source) image.src = source;
  }
}

function setInput(id, value, words) {
  const input = $(id);
  if (performance.now() - (touchedAt.get(id) ?? -Infinity) > SETTLE_MS) input.value = value;
  input.style.setProperty("--filled", `${(100 * (input.value - input.min)) / (input.max - input.min)}%`);
  if (words) input.setAttribute("aria-valuetext", ($(`${id}-value`).textContent = words));
}

function render() {
  if (!setup || !state) return;
  const shown = look();
  const chosen = lane === null ? state.looks : [shown];
  const all = (key, value) => chosen.every((each) => each[key] === value);
  const takes = setup.patterns.find(({ name }) => name === shown.pattern)?.takes ?? [];
  const hex = seenAs(shown.colour);

  $("power").setAttribute("aria-pressed", state.on);
  setInput("brightness", state.brightness, percent(state.brightness));
  press("lanes", (value) => value === String(lane));
  stage.point(setup.lanes[lane]);
  $("lane-controls").hidden = lane === null;
  $("lane-power").setAttribute("aria-pressed", shown.on);
  $("lane-power").textContent = shown.on ? "On" : "Off";
  setInput("lane-brightness", shown.brightness, percent(shown.brightness));

  press("swatches", (value) => chosen.every((each) => each.showsColour && seenAs(each.colour) === value));
  setInput("colour", `#${hex}`);
  setInput("hue", hueOf(shown.colour));
  $("my-colour").style.background = `#${hex}`;
  $("white-control").hidden = !(setup.lanes[lane]?.white ?? setup.lanes.some(({ white }) => white));
  setInput("white", shown.colour[3], percent(shown.colour[3]));

  press("patterns", (value) => all("pattern", value));
  $("picture").hidden = !state.hasPicture;
  press("palettes", (value) => all("palette", value));
  setInput("speed", Math.log2(shown.speed), `${Number(shown.speed.toFixed(2))}×`);
  $("speed").disabled = all("pattern", "solid");
  $("text-control").hidden = !takes.includes("message");
  setInput("text", shown.text);
  $("missing").textContent = shown.missing && `The font lacks ${[...shown.missing].join(" ")}`;
  if ([...touchedAt.values()].every((at) => performance.now() - at > SETTLE_MS)) renderThumbnails();
  renderStatus();
}

function notify(text, action) {
  $("notice").hidden = !text;
  if ($("notice-text").textContent !== text) $("notice-text").textContent = text;
  Object.assign($("override"), { hidden: !action, textContent: action ?? "" });
}

function renderStatus() {
  if (!setup || !state || !status) return;
  const { trouble, sender, current_ma: current, limit_ma: limit } = status;
  const patterns = new Set(state.looks.map(({ pattern }) => title(pattern)));
  const source = sender && !state.override ? sender : [...patterns].join(", ");
  const count = `${setup.lanes.at(-1).stop.toLocaleString("en")} LEDs`;
  const parts = [state.on ? source : "Off", setup.known && count, status.board];
  $("showing").textContent = parts.filter(Boolean).join(" · ");

  if (trouble) notify(`${trouble.replace(/\.$/, "")}. What you choose will show when it is ready.`);
  else if (!sender) notify("");
  else if (state.override) notify(`${sender} is being ignored.`, "Show it");
  else notify(`${sender} has taken over${state.on ? "" : ", but the power is off"}.`, "Take back");

  $("current").textContent = trouble ? "–" : `${amps(current)}${limit ? ` of ${amps(limit)}` : ", no limit"}`;
  $("load").hidden = !limit;
  $("load").firstChild.style.width = `${Math.min((100 * current) / limit, 100)}%`;
  $("fps").textContent = trouble ? "–" : status.still ? "still" : Math.round(status.fps);
  $("errors").textContent = trouble ? "–" : status.link_errors;
  $("errors").classList.toggle("bad", status.link_errors > 0);
}

function onInput(id, act) {
  $(id).oninput = ({ target }) => {
    touchedAt.set(id, performance.now());
    act(target.value);
    clearTimeout(settling);
    settling = setTimeout(render, SETTLE_MS + 20);
  };
}

$("any-colour").before(
  ...Object.entries(SWATCHES).map(([name, hex]) => {
    const swatch = choice("", hex, () => change({ colour: rgbOf(hex) }));
    // On LEDs, this orange is a warm white.
    swatch.style.background = name === "Warm white" ? "#ffd9a0" : `#${hex}`;
    swatch.setAttribute("aria-label", (swatch.title = name));
    return swatch;
  }),
);
$("power").onclick = () => send({ master: { on: !state?.on } });
$("lane-power").onclick = () => change({ on: !look().on });
$("override").onclick = () => send({ override: !state.override });
Object.assign($("picture"), { value: "picture", onclick: () => change({ pattern: "picture" }) });
onInput("brightness", (value) => send({ master: { brightness: Number(value), on: true } }));
onInput("lane-brightness", (value) => change({ brightness: Number(value), on: true }));
onInput("colour", (value) => change({ colour: rgbOf(value) }));
onInput("hue", (value) => change({ colour: colourAt(value) }));
onInput("white", (value) => change({ colour: look().colour.with(3, Number(value)) }));
onInput("speed", (value) => change({ speed: 2 ** value }));
onInput("text", (text) => change({ text }));

watchForPictures($("upload"), $("file"), $("drop"), (file) => {
  toast(`sending ${file.name}`);
  upload(address("picture", lane === null ? {} : { lane }), file, setup?.maxUpload).then(
    () => toast(""),
    (error) => toast(error.message),
  );
});

connect({
  setup(body) {
    setup = body;
    document.body.classList.remove("offline");
    build();
    render();
  },
  state(body) {
    state = body;
    render();
  },
  status(body) {
    status = body;
    renderStatus();
  },
  frame: (frame) => stage.show(frame),
  error: toast,
  close() {
    status = undefined;
    document.body.classList.add("offline");
    notify("No connection to ws2812 web. Trying again.");
  },
});
