// The Light tab: the live view, and the controls for lanes, colours and patterns.

import { $, capitalise, createChoice, createElement, formatPercent, isSettled, markPressed, onInput, onSubmit, setEnabled, setSlider, trackRequest, useArrowKeys } from "./controls.js";
import { latest, postFile, send, subscribe, urlFor } from "./connection.js";
import { showToast } from "./notices.js";
import { watchForPictures } from "./picture-input.js";
import { LedView } from "./led-view.js";

const SWATCHES = {
  "Warm white": "ff9632", White: "ffffff", Red: "ff0000", Orange: "ff5000", Yellow: "ffc800",
  Green: "00ff00", Cyan: "00ffff", Azure: "0078ff", Blue: "0000ff", Violet: "8000ff", Pink: "ff0080",
};
// The server lists the test patterns first. The page shows these first, and the test patterns last.
const FAVOURITES = ["solid", "aurora", "rainbow", "fire", "twinkle", "noise", "waves", "lava", "plasma"];
const TEST_PATTERNS = ["chase", "sparkle", "scan", "fade", "rgb"];

const liveView = new LedView($("leds"), $("glow"), $("lane-names"));
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
/** The selected lane's number, or null for all lanes. */
let lane = null;
/** Whether the message field has text that did not reach the server. */
let isMessageUnsent = false;
/** If there is only one lane: whether it was ever dimmed or switched off, which shows its controls. */
let isOnlyLaneChanged = false;
/** The value that `lane` had when a pattern or palette was last picked. */
let lastPickedLane = null;

const toHex = (colour) => colour.map((part) => part.toString(16).padStart(2, "0")).join("");
/** Converts an RGBW colour to RGB hexadecimal, adding the white to each channel. */
const toScreenHex = (colour) => toHex(colour.slice(0, 3).map((part) => Math.min(part + colour[3], 255)));
const fromHex = (hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));
// `state.looks` has the settings of each lane, and a `look` request changes them.
/** Returns the settings of the selected lane, or of lane 0 if all lanes are selected. */
const firstSelectedLane = () => latest.state.looks[lane] ?? latest.state.looks[0];
const selectedLanes = () => (lane === null ? latest.state.looks : [firstSelectedLane()]);
const allSelectedHave = (key, value) => selectedLanes().every((each) => each[key] === value);
/** Returns whether `valueOf` differs between the selected lanes. */
const isMixed = (valueOf) => new Set(selectedLanes().map(valueOf)).size > 1;
/** Returns a button's `aria-pressed`: whether all, some or none of the selected lanes have the value. */
const pressedState = (key, value) => allSelectedHave(key, value) || (selectedLanes().some((each) => each[key] === value) && "mixed");
/** Asks the server to apply changes to the selected lanes. */
const changeSelected = (changes, fade = false) => send({ look: changes, lane, fade });
/** Returns the pattern that a colour would tint, or "solid". The heading and `setColour` both use it. */
const patternToTint = () => (allSelectedHave("canTint", true) && allSelectedHave("pattern", firstSelectedLane().pattern) ? firstSelectedLane().pattern : "solid");

/** Sends a choice of pattern or palette, and tracks it until the state reflects it. */
function pickPatternOrPalette(changes) {
  lastPickedLane = lane;
  trackRequest("pick", changeSelected(changes, true));
}

/** Sends a colour for the selected lanes, which tints their pattern or else fills them. */
function setColour(colour, fade) {
  // On a slow link the state may not show a pattern that was just picked, so let the server decide.
  const isOutdated = !isSettled("pick") && [null, lane].includes(lastPickedLane);
  return changeSelected(isOutdated ? { colour } : { colour, pattern: patternToTint() }, fade);
}

/** Returns a colour's hue in degrees. It is the exact inverse of `colourFromHue`. */
function hueOf([red, green, blue]) {
  const highest = Math.max(red, green, blue);
  const range = highest - Math.min(red, green, blue);
  if (!range) return 0;
  const [sector, lead] = highest === red ? [0, green - blue] : highest === green ? [2, blue - red] : [4, red - green];
  return Math.round(60 * (sector + lead / range) + 360) % 360;
}

/** Returns the fully saturated RGB colour for a hue in degrees. */
function colourFromHue(hue) {
  const level = (shift) => Math.abs(((hue / 60 + shift) % 6) - 3) - 1;
  return [0, 4, 2].map((shift) => Math.round(255 * Math.min(Math.max(level(shift), 0), 1)));
}

function selectLane(number) {
  lane = number;
  isMessageUnsent = false;
  $("text").blur(); // Safari leaves the focus there when a button is tapped
  render(latest);
}

/** Creates the button that selects a lane, or all lanes if `number` is null. */
function createLaneChip({ name, shortName = name, controller = "", parts = [] }, number) {
  const models = parts.map((part) => part.name).join(", ");
  const createDetail = (text, more) => (text ? [createElement("span", { className: "detail", ...more }, text)] : []);
  const state = createElement("small", { id: `lane-state-${number}` });
  const lines = [...createDetail(controller), createElement("span", {}, shortName), ...createDetail(models, { id: `lane-models-${number}` })];
  const chip = createChoice("chip", String(number), () => selectLane(number), ...lines, state);
  if (controller || models) chip.title = [name, models].filter(Boolean).join(": ");
  chip.setAttribute("aria-label", name);
  chip.setAttribute("aria-describedby", models ? `lane-models-${number} ${state.id}` : state.id);
  return chip;
}

/** Rebuilds the live view and the lane, palette and pattern buttons from the "setup" topic. */
function buildControls({ setup }) {
  liveView.arrange(setup.places, setup.labels);
  if (!setup.lanes[lane]) lane = null;
  $("lanes").hidden = setup.lanes.length < 2;
  $("lanes").replaceChildren(createLaneChip({ name: "All" }, null), ...setup.lanes.map(createLaneChip));
  $("white-control").hidden = !setup.lanes.some(({ white }) => white);

  const createGradient = (colours) => {
    const element = createElement("i");
    element.style.background = `linear-gradient(90deg, ${colours.map((rgb) => `#${toHex(rgb)}`)})`;
    return element;
  };
  const createPaletteChip = (name, ...children) => createChoice("chip", name, () => pickPatternOrPalette({ palette: name }), ...children);
  $("palettes").replaceChildren(
    createPaletteChip("own", "Own colours"),
    createPaletteChip("colour", createElement("i", { id: "my-colour" }), "My colour"),
    ...Object.entries(setup.palettes).map(([name, colours]) => createPaletteChip(name, createGradient(colours), capitalise(name))),
  );

  const rank = ({ name }) => (FAVOURITES.indexOf(name) + 1 || 50) + TEST_PATTERNS.indexOf(name) + 1;
  const tiles = [...setup.patterns].sort((a, b) => rank(a) - rank(b)).map(({ name, about }) => {
    const screen = createElement("span", { className: "screen" }, createElement("img", { alt: "", id: `thumbnail-${name}` }));
    const tile = createChoice("tile", name, () => pickPatternOrPalette({ pattern: name }), screen, capitalise(name));
    return Object.assign(tile, { title: capitalise(about.replace(/ \(--.*/, "").replaceAll("`", "")) });
  });
  $("patterns").replaceChildren(...tiles.toSpliced(-TEST_PATTERNS.length, 0, $("upload"), $("picture")));
  $("text").maxLength = setup.maxText;
}

/** Shows each pattern as it would look if it were tapped. */
function renderThumbnails(setup) {
  const { palette, colour } = firstSelectedLane();
  const isStrip = setup.lanes[lane]?.strip ?? setup.strip;
  $("patterns").classList.toggle("strip", isStrip);
  for (const { name, takes } of setup.patterns) {
    const query = { pattern: name, palette: takes.includes("palette") ? palette : "own" };
    if (query.palette === "own" ? takes.includes("colour") : query.palette === "colour") query.colour = toHex(colour);
    if (isStrip) query.strip = "";
    if (reducedMotion.matches) query.still = "";
    const [image, source] = [$(`thumbnail-${name}`), urlFor("thumbnail", query)];
    if (image.src !== source) image.src = source;
  }
}

/** Updates the lanes' buttons, and the selected lane's power and brightness controls. */
function renderLanes({ setup, state }) {
  const stateOf = ({ on: isOn, brightness }) => (isOn ? formatPercent(brightness) : "Off");
  const showState = (number, words) => {
    const label = $(`lane-state-${number}`);
    if (!label) return; // the state of new lanes can arrive before their setup
    label.textContent = words;
    label.parentElement.dataset.state = words;
  };
  const states = state.looks.map(stateOf);
  states.forEach((words, number) => showState(number, words));
  showState(null, new Set(states).size > 1 ? "Mixed" : states[0]);
  markPressed("lanes", (value) => value === String(lane));
  liveView.highlightLane(setup.lanes[lane]);

  const { on: isOn, brightness } = firstSelectedLane();
  // With only one lane there are no lane buttons, but WLED's clients can still dim it or switch it off.
  isOnlyLaneChanged ||= states.length === 1 && states[0] !== "100%";
  $("lane-controls").hidden = lane === null && !(states.length === 1 && isOnlyLaneChanged);
  $("lane-power").setAttribute("aria-pressed", isOn);
  $("lane-power").textContent = isOn ? "On" : "Off";
  setSlider("lane-brightness", brightness, formatPercent(brightness));
}

/** Updates the colour heading, the swatches, and the hue and white sliders. */
function renderColour({ setup }) {
  const { colour } = firstSelectedLane();
  const hex = toScreenHex(colour);
  $("colour-title").textContent = patternToTint() === "solid" ? "Fill with a colour" : `Tint ${capitalise(patternToTint())}`;
  markPressed("swatches", (value) => selectedLanes().every((each) => each.showsColour && toScreenHex(each.colour) === value));
  if (isSettled("colour")) $("colour").value = `#${hex}`;
  $("my-colour").style.background = `#${hex}`;
  setEnabled("hue-control", selectedLanes().every((each) => each.showsColour || each.canTint));
  setSlider("hue", hueOf(colour), `${hueOf(colour)}°`, isMixed((each) => hueOf(each.colour)));
  setEnabled("white-control", !$("hue").disabled && setup.lanes[lane]?.white !== false);
  setSlider("white", colour[3], formatPercent(colour[3]), isMixed((each) => each.colour[3]));
}

/** Updates the text pattern's message field, unless the user is editing it, and the hint below it. */
function renderMessage() {
  const field = $("text");
  const differs = isMixed((each) => each.text);
  const isBeingEdited = field === document.activeElement || !isSettled("text") || isMessageUnsent;
  if (!isBeingEdited) field.value = differs ? "" : firstSelectedLane().text;
  field.placeholder = differs ? "Mixed messages" : "Message";
  const missing = [...new Set(selectedLanes().flatMap((each) => [...each.missing]))].join(" ");
  $("missing").textContent = isMessageUnsent ? "Not sent. Press Enter to send it." : missing && `The font lacks ${missing}`;
}

/** Updates every control of the Light tab from the latest state. */
function render({ setup, state }) {
  if (!setup || !state) return;
  const takes = (option) => selectedLanes().some(({ pattern }) => setup.patterns.find(({ name }) => name === pattern)?.takes.includes(option));
  const { speed } = firstSelectedLane();
  renderLanes(latest);
  renderColour(latest);
  markPressed("patterns", (value) => pressedState("pattern", value));
  $("picture").hidden = !state.hasPicture;
  setEnabled("palettes", takes("palette"));
  markPressed("palettes", (value) => pressedState("palette", value));
  setEnabled("speed-control", !allSelectedHave("pattern", "solid"));
  setSlider("speed", Math.log2(speed), `${Number(speed.toFixed(2))}×`, isMixed((each) => each.speed));
  setEnabled("text-control", takes("message") || $("text") === document.activeElement);
  renderMessage();
  if (!latest.lost && ["colour", "hue", "white"].every((id) => isSettled(id))) renderThumbnails(setup);
}

async function sendMessage(text) {
  isMessageUnsent = !(await changeSelected({ text }));
}

/** Lets the arrow keys wrap the hue slider between 359° and 0°. */
function wrapHue(event) {
  const slider = event.target;
  const step = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  slider.value = (slider.valueAsNumber + step + 360) % 360;
  slider.dispatchEvent(new Event("input"));
}

/** Uploads a picture for the selected lanes. Throws if it is too large or is refused. */
async function upload(file) {
  const limit = latest.setup.maxUpload;
  if (file.size > limit) throw new Error(`the picture is over the limit of ${limit / 1e6} MB`);
  showToast(`sending ${file.name}`);
  await postFile("picture", lane === null ? {} : { lane }, file);
  showToast("");
}

$("swatches").append(
  ...Object.entries(SWATCHES).map(([name, hex]) => {
    const swatch = createChoice("", hex, () => setColour(fromHex(hex), true));
    // On LEDs, this orange is a warm white.
    swatch.style.background = name === "Warm white" ? "#ffd9a0" : `#${hex}`;
    swatch.setAttribute("aria-label", (swatch.title = name));
    return swatch;
  }),
);
for (const group of ["lanes", "swatches", "patterns", "palettes"]) useArrowKeys(group);
$("lane-power").onclick = () => changeSelected({ on: !firstSelectedLane().on }, true);
$("picture").onclick = () => pickPatternOrPalette({ pattern: "picture" });
onInput("lane-brightness", (value) => changeSelected({ brightness: Number(value), on: true }));
onInput("colour", (value) => setColour(fromHex(value)));
onInput("hue", (value) => setColour(colourFromHue(value)));
onInput("white", (value) => setColour(firstSelectedLane().colour.with(3, Number(value))));
onInput("speed", (value) => changeSelected({ speed: 2 ** value }));
onInput("text", sendMessage);
onSubmit("text-control", () => trackRequest("text", sendMessage($("text").value)));
$("text").onblur = () => render(latest);
$("hue").onkeydown = wrapHue;
watchForPictures($("upload"), $("file"), $("drop"), (file) => upload(file).catch((error) => showToast(error.message)));
addEventListener("settled", () => render(latest));

subscribe("setup", buildControls);
subscribe("setup state", render);
subscribe("frame", ({ frame }) => liveView.show(frame));
