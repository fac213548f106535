// What the lanes show: the live view, colours, patterns and their settings.

import { $, choice, isSettled, make, onInput, percent, press, setInput, title, toast, useArrows } from "./controls.js";
import { address, ask, on, said, send } from "./link.js";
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
let lane = null;

const hexOf = (colour) => colour.map((part) => part.toString(16).padStart(2, "0")).join("");
const seenAs = (colour) => hexOf(colour.slice(0, 3).map((part) => Math.min(part + colour[3], 255)));
const rgbOf = (hex) => hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));
const look = () => said.state.looks[lane] ?? said.state.looks[0];
const chosen = () => (lane === null ? said.state.looks : [look()]);
const all = (key, value) => chosen().every((each) => each[key] === value);
const change = (changes, fade = false) => send({ look: changes, lane, fade });
/** The pattern that a colour would tint. The heading and the tap both go by this. */
const tinted = () => (all("showsColour", true) && all("pattern", look().pattern) ? look().pattern : "solid");
const paint = (colour, fade) => change({ colour, pattern: tinted() }, fade);

function hueOf([red, green, blue]) {
  const angle = Math.atan2(Math.sqrt(3) * (green - blue), 2 * red - green - blue);
  return Math.round((angle * 180) / Math.PI + 360) % 360;
}

function colourAt(hue) {
  const level = (shift) => Math.abs(((hue / 60 + shift) % 6) - 3) - 1;
  return [0, 4, 2].map((shift) => Math.round(255 * Math.min(Math.max(level(shift), 0), 1)));
}

function build({ setup }) {
  stage.arrange(setup.places, setup.labels);
  if (!setup.lanes[lane]) lane = null;
  const pick = (number) => () => {
    lane = number;
    render(said);
  };
  $("lanes").hidden = setup.lanes.length < 2;
  $("lanes").replaceChildren(
    choice("chip", "null", pick(null), "All"),
    ...setup.lanes.map(({ name }, number) => choice("chip", number, pick(number), name)),
  );

  const band = (colours) => {
    const element = make("i");
    element.style.background = `linear-gradient(90deg, ${colours.map((rgb) => `#${hexOf(rgb)}`)})`;
    return element;
  };
  const palette = (name, ...children) => choice("chip", name, () => change({ palette: name }, true), ...children);
  $("palettes").replaceChildren(
    palette("own", "Own colours"),
    palette("colour", make("i", { id: "my-colour" }), "My colour"),
    ...Object.entries(setup.palettes).map(([name, colours]) => palette(name, band(colours), title(name))),
  );

  const rank = ({ name }) => (FAVOURITES.indexOf(name) + 1 || 50) + LAST.indexOf(name) + 1;
  const tiles = [...setup.patterns].sort((a, b) => rank(a) - rank(b)).map(({ name, about }) => {
    const screen = make("span", { className: "screen" }, make("img", { alt: "", id: `thumbnail-${name}` }));
    const tile = choice("tile", name, () => change({ pattern: name }, true), screen, title(name));
    return Object.assign(tile, { title: title(about.replace(/ \(--.*/, "").replaceAll("`", "")) });
  });
  $("patterns").replaceChildren(...tiles.toSpliced(-LAST.length, 0, $("picture"), $("upload")));
  $("text").maxLength = setup.maxText;
}

/** Each as it would look if it were tapped. */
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

function render({ setup, state }) {
  const shown = look();
  const takes = (option) => chosen().some(({ pattern }) => setup.patterns.find(({ name }) => name === pattern)?.takes.includes(option));
  const hex = seenAs(shown.colour);

  press("lanes", (value) => value === String(lane));
  stage.point(setup.lanes[lane]);
  $("lane-controls").hidden = lane === null;
  $("lane-power").setAttribute("aria-pressed", shown.on);
  $("lane-power").textContent = shown.on ? "On" : "Off";
  setInput("lane-brightness", shown.brightness, percent(shown.brightness));

  $("colour-title").textContent = tinted() === "solid" ? "Fill with a colour" : `Tint ${title(tinted())}`;
  press("swatches", (value) => chosen().every((each) => each.showsColour && seenAs(each.colour) === value));
  setInput("colour", `#${hex}`);
  $("hue-control").hidden = !all("showsColour", true);
  setInput("hue", hueOf(shown.colour), `${hueOf(shown.colour)}°`);
  $("white-control").hidden = $("hue-control").hidden || !(setup.lanes[lane]?.white ?? setup.lanes.some(({ white }) => white));
  setInput("white", shown.colour[3], percent(shown.colour[3]));

  press("patterns", (value) => all("pattern", value));
  $("picture").hidden = !state.hasPicture;
  $("palettes").hidden = !takes("palette");
  press("palettes", (value) => all("palette", value));
  $("my-colour").style.background = `#${hex}`;
  $("speed-control").hidden = all("pattern", "solid");
  setInput("speed", Math.log2(shown.speed), `${Number(shown.speed.toFixed(2))}×`);
  $("text-control").hidden = !takes("message");
  setInput("text", shown.text);
  $("missing").textContent = shown.missing && `The font lacks ${[...shown.missing].join(" ")}`;
  if (isSettled()) renderThumbnails(setup);
}

async function upload(file) {
  const limit = said.setup.maxUpload;
  if (file.size > limit) throw new Error(`the picture is over the limit of ${limit / 1e6} MB`);
  toast(`sending ${file.name}`);
  await ask("picture", lane === null ? {} : { lane }, { method: "POST", body: file });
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
$("picture").onclick = () => change({ pattern: "picture" }, true);
onInput("lane-brightness", (value) => change({ brightness: Number(value), on: true }));
onInput("colour", (value) => paint(rgbOf(value)));
onInput("hue", (value) => paint(colourAt(value)));
onInput("white", (value) => paint(look().colour.with(3, Number(value))));
onInput("speed", (value) => change({ speed: 2 ** value }));
onInput("text", (text) => change({ text }));
watchForPictures($("upload"), $("file"), $("drop"), (file) => upload(file).catch((error) => toast(error.message)));
addEventListener("settled", () => render(said));

on("setup", build);
on("setup state", render);
on("frame", ({ frame }) => stage.show(frame));
