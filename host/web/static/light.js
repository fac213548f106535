// What the lanes show: the live view, colours, patterns and their settings.

import { $, choice, enable, isSettled, make, onInput, onSubmit, percent, press, setSlider, title, track, useArrows } from "./controls.js";
import { address, latest, on, post, send } from "./link.js";
import { toast } from "./notices.js";
import { watchForPictures } from "./pictures.js";
import { Stage } from "./stage.js";

const SWATCHES = {
  "Warm white": "ff9632", White: "ffffff", Red: "ff0000", Orange: "ff5000", Yellow: "ffc800",
  Green: "00ff00", Cyan: "00ffff", Azure: "0078ff", Blue: "0000ff", Violet: "8000ff", Pink: "ff0080",
};
// The test patterns come first in the program's list, but these are what most people look for.
const FAVOURITES = ["solid", "aurora", "rainbow", "fire", "twinkle", "noise", "waves", "lava", "plasma"];
const LAST = ["chase", "sparkle", "scan", "fade", "rgb"];

const stage = new Stage($("leds"), $("glow"), $("lane-names"));
const calm = matchMedia("(prefers-reduced-motion: reduce)");
/** The chosen lane's number, or null for all lanes. */
let lane = null;
/** Whether the message field has text that did not reach the server. */
let isMessageUnsent = false;
/** Whether the only lane has been dimmed or switched off. Its controls then appear, and stay. */
let isLoneLaneChanged = false;
/** The value that `lane` had when a pattern or palette was last picked. */
let pickedFor = null;

const hexOf = (colour) => colour.map((part) => part.toString(16).padStart(2, "0")).join("");
const seenAs = (colour) => hexOf(colour.slice(0, 3).map((part) => Math.min(part + colour[3], 255)));
const rgbOf = (hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));
const look = () => latest.state.looks[lane] ?? latest.state.looks[0];
const chosen = () => (lane === null ? latest.state.looks : [look()]);
const all = (key, value) => chosen().every((each) => each[key] === value);
const isMixed = (valueOf) => new Set(chosen().map(valueOf)).size > 1;
/** Returns a button's `aria-pressed`: whether all, some or none of the chosen lanes have the value. */
const share = (key, value) => all(key, value) || (chosen().some((each) => each[key] === value) && "mixed");
const change = (changes, fade = false) => send({ look: changes, lane, fade });
/** Returns the pattern that a colour would tint. The heading and the tap both go by this. */
const tinted = () => (all("canTint", true) && all("pattern", look().pattern) ? look().pattern : "solid");

function pick(changes) {
  pickedFor = lane;
  track("pick", change(changes, true));
}

function paint(colour, fade) {
  // On a slow link the state may not show a pattern that was just picked. The server then decides.
  const isOutdated = !isSettled("pick") && [null, lane].includes(pickedFor);
  return change(isOutdated ? { colour } : { colour, pattern: tinted() }, fade);
}

/** Returns a colour's hue in degrees. It is the exact inverse of `colourAt`. */
function hueOf([red, green, blue]) {
  const most = Math.max(red, green, blue);
  const range = most - Math.min(red, green, blue);
  if (!range) return 0;
  const [sector, lead] = most === red ? [0, green - blue] : most === green ? [2, blue - red] : [4, red - green];
  return Math.round(60 * (sector + lead / range) + 360) % 360;
}

function colourAt(hue) {
  const level = (shift) => Math.abs(((hue / 60 + shift) % 6) - 3) - 1;
  return [0, 4, 2].map((shift) => Math.round(255 * Math.min(Math.max(level(shift), 0), 1)));
}

function chooseLane(number) {
  lane = number;
  isMessageUnsent = false;
  $("text").blur(); // Safari leaves the focus there when a button is tapped
  render(latest);
}

function laneChip(name, number) {
  const state = make("small", { id: `lane-state-${number}` });
  const chip = choice("chip", String(number), () => chooseLane(number), name, state);
  chip.setAttribute("aria-label", name);
  chip.setAttribute("aria-describedby", state.id);
  return chip;
}

function build({ setup }) {
  stage.arrange(setup.places, setup.labels);
  if (!setup.lanes[lane]) lane = null;
  $("lanes").hidden = setup.lanes.length < 2;
  $("lanes").replaceChildren(laneChip("All", null), ...setup.lanes.map(({ name }, number) => laneChip(name, number)));
  $("white-control").hidden = !setup.lanes.some(({ white }) => white);

  const band = (colours) => {
    const element = make("i");
    element.style.background = `linear-gradient(90deg, ${colours.map((rgb) => `#${hexOf(rgb)}`)})`;
    return element;
  };
  const palette = (name, ...children) => choice("chip", name, () => pick({ palette: name }), ...children);
  $("palettes").replaceChildren(
    palette("own", "Own colours"),
    palette("colour", make("i", { id: "my-colour" }), "My colour"),
    ...Object.entries(setup.palettes).map(([name, colours]) => palette(name, band(colours), title(name))),
  );

  const rank = ({ name }) => (FAVOURITES.indexOf(name) + 1 || 50) + LAST.indexOf(name) + 1;
  const tiles = [...setup.patterns].sort((a, b) => rank(a) - rank(b)).map(({ name, about }) => {
    const screen = make("span", { className: "screen" }, make("img", { alt: "", id: `thumbnail-${name}` }));
    const tile = choice("tile", name, () => pick({ pattern: name }), screen, title(name));
    return Object.assign(tile, { title: title(about.replace(/ \(--.*/, "").replaceAll("`", "")) });
  });
  $("patterns").replaceChildren(...tiles.toSpliced(-LAST.length, 0, $("upload"), $("picture")));
  $("text").maxLength = setup.maxText;
}

/** Shows each pattern as it would look if it were tapped. */
function renderThumbnails(setup) {
  const { palette, colour } = look();
  const isStrip = setup.lanes[lane]?.strip ?? setup.strip;
  $("patterns").classList.toggle("strip", isStrip);
  for (const { name, takes } of setup.patterns) {
    const query = { pattern: name, palette: takes.includes("palette") ? palette : "own" };
    if (query.palette === "own" ? takes.includes("colour") : query.palette === "colour") query.colour = hexOf(colour);
    if (isStrip) query.strip = "";
    if (calm.matches) query.still = "";
    const [image, source] = [$(`thumbnail-${name}`), address("thumbnail", query)];
    if (image.src !== source) image.src = source;
  }
}

function renderLanes({ setup, state }) {
  const stateOf = ({ on: isOn, brightness }) => (isOn ? percent(brightness) : "Off");
  const showState = (number, words) => {
    const label = $(`lane-state-${number}`);
    if (!label) return; // the state of new lanes can arrive before their setup
    label.textContent = words;
    label.parentElement.dataset.state = words;
  };
  const states = state.looks.map(stateOf);
  states.forEach((words, number) => showState(number, words));
  showState(null, new Set(states).size > 1 ? "Mixed" : states[0]);
  press("lanes", (value) => value === String(lane));
  stage.point(setup.lanes[lane]);

  const { on: isOn, brightness } = look();
  // A single lane has no chips, but WLED's clients can still dim it or switch it off.
  isLoneLaneChanged ||= states.length === 1 && states[0] !== "100%";
  $("lane-controls").hidden = lane === null && !(states.length === 1 && isLoneLaneChanged);
  $("lane-power").setAttribute("aria-pressed", isOn);
  $("lane-power").textContent = isOn ? "On" : "Off";
  setSlider("lane-brightness", brightness, percent(brightness));
}

function renderColour({ setup }) {
  const { colour } = look();
  const hex = seenAs(colour);
  $("colour-title").textContent = tinted() === "solid" ? "Fill with a colour" : `Tint ${title(tinted())}`;
  press("swatches", (value) => chosen().every((each) => each.showsColour && seenAs(each.colour) === value));
  if (isSettled("colour")) $("colour").value = `#${hex}`;
  $("my-colour").style.background = `#${hex}`;
  enable("hue-control", chosen().every((each) => each.showsColour || each.canTint));
  setSlider("hue", hueOf(colour), `${hueOf(colour)}°`, isMixed((each) => hueOf(each.colour)));
  enable("white-control", !$("hue").disabled && setup.lanes[lane]?.white !== false);
  setSlider("white", colour[3], percent(colour[3]), isMixed((each) => each.colour[3]));
}

function renderMessage() {
  const field = $("text");
  const differs = isMixed((each) => each.text);
  const isUsers = field === document.activeElement || !isSettled("text") || isMessageUnsent;
  if (!isUsers) field.value = differs ? "" : look().text;
  field.placeholder = differs ? "Mixed messages" : "Message";
  const missing = [...new Set(chosen().flatMap((each) => [...each.missing]))].join(" ");
  $("missing").textContent = isMessageUnsent ? "Not sent. Press Enter to send it." : missing && `The font lacks ${missing}`;
}

function render({ setup, state }) {
  if (!setup || !state) return;
  const takes = (option) => chosen().some(({ pattern }) => setup.patterns.find(({ name }) => name === pattern)?.takes.includes(option));
  const { speed } = look();
  renderLanes(latest);
  renderColour(latest);
  press("patterns", (value) => share("pattern", value));
  $("picture").hidden = !state.hasPicture;
  enable("palettes", takes("palette"));
  press("palettes", (value) => share("palette", value));
  enable("speed-control", !all("pattern", "solid"));
  setSlider("speed", Math.log2(speed), `${Number(speed.toFixed(2))}×`, isMixed((each) => each.speed));
  enable("text-control", takes("message") || $("text") === document.activeElement);
  renderMessage();
  if (!latest.lost && ["colour", "hue", "white"].every((id) => isSettled(id))) renderThumbnails(setup);
}

async function sendMessage(text) {
  isMessageUnsent = !(await change({ text }));
}

/** Lets the arrow keys go on from 359° to 0°, and back. */
function wrapHue(event) {
  const slider = event.target;
  const step = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  slider.value = (slider.valueAsNumber + step + 360) % 360;
  slider.dispatchEvent(new Event("input"));
}

async function upload(file) {
  const limit = latest.setup.maxUpload;
  if (file.size > limit) throw new Error(`the picture is over the limit of ${limit / 1e6} MB`);
  toast(`sending ${file.name}`);
  await post("picture", lane === null ? {} : { lane }, file);
  toast("");
}

$("swatches").append(
  ...Object.entries(SWATCHES).map(([name, hex]) => {
    const swatch = choice("", hex, () => paint(rgbOf(hex), true));
    // On LEDs, this orange is a warm white.
    swatch.style.background = name === "Warm white" ? "#ffd9a0" : `#${hex}`;
    swatch.setAttribute("aria-label", (swatch.title = name));
    return swatch;
  }),
);
for (const group of ["lanes", "swatches", "patterns", "palettes"]) useArrows(group);
$("lane-power").onclick = () => change({ on: !look().on }, true);
$("picture").onclick = () => pick({ pattern: "picture" });
onInput("lane-brightness", (value) => change({ brightness: Number(value), on: true }));
onInput("colour", (value) => paint(rgbOf(value)));
onInput("hue", (value) => paint(colourAt(value)));
onInput("white", (value) => paint(look().colour.with(3, Number(value))));
onInput("speed", (value) => change({ speed: 2 ** value }));
onInput("text", sendMessage);
onSubmit("text-control", () => track("text", sendMessage($("text").value)));
$("text").onblur = () => render(latest);
$("hue").onkeydown = wrapHue;
watchForPictures($("upload"), $("file"), $("drop"), (file) => upload(file).catch((error) => toast(error.message)));
addEventListener("settled", () => render(latest));

on("setup", build);
on("setup state", render);
on("frame", ({ frame }) => stage.show(frame));
