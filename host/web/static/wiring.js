// The Wiring tab: lights one port at a time, and marks a pixel by its number.

import { $, capitalise, createChoice, createElement, formatDuration, isSettled, markPressed, trackRequest, useArrowKeys } from "./controls.js";
import { latest, send, subscribe } from "./connection.js";

const COLOURS = { cycle: "linear-gradient(90deg, red 33%, lime 0 67%, blue 0)", red: "red", green: "lime", blue: "blue", white: "white" };

/**
 * What the controls show. It runs ahead of the server while requests are under way, so that quick
 * taps add up, and it outlasts the test, so that the next test starts where this one ended.
 */
let chosen = { lane: 0, colour: "cycle", pixel: null };
/** The lane whose parts are listed. */
let listedLane;
/** Whether the pixel field has text that has not been sent yet. */
let isTyping = false;

const chosenLane = () => latest.setup.lanes[chosen.lane];
const pixelCount = ({ start, stop }) => stop - start;

/** Starts or changes the test. */
async function request(changes) {
  const earlier = chosen;
  const test = (chosen = { ...chosen, ...changes });
  const answer = send({ test });
  trackRequest("wiring", answer);
  render(latest);
  if (!(await answer) && chosen === test) chosen = earlier;
}

function choosePort(lane) {
  const lacksColour = chosen.colour === "white" && !latest.setup.lanes[lane].white;
  request({ lane, pixel: null, ...(lacksColour && { colour: "cycle" }) });
}

/** Moves to the next or previous port, wrapping around at the ends. */
function stepPort(step) {
  const count = latest.setup.lanes.length;
  choosePort((chosen.lane + step + count) % count);
}

/** Marks the next or previous pixel. With none marked, it starts from the first or the last. */
function stepPixel(step) {
  const last = pixelCount(chosenLane());
  const pixel = chosen.pixel === null ? (step > 0 ? 1 : last) : chosen.pixel + step;
  request({ pixel: Math.min(Math.max(pixel, 1), last) });
}

/** Sends the number in the pixel field, which the server checks. An empty field marks no pixel. */
function sendTypedPixel() {
  const { value, validity } = $("test-pixel");
  isTyping = false;
  request({ pixel: validity.badInput ? 0 : value === "" ? null : Number(value) });
}

/** Rebuilds the list of ports from the "setup" topic, with a group for each controller. */
function buildPorts({ setup }) {
  const list = $("test-port");
  list.replaceChildren();
  setup.lanes.forEach(({ controller, shortName, parts }, value) => {
    if (controller && list.lastChild?.label !== controller) list.append(createElement("optgroup", { label: controller }));
    const models = parts.length ? `: ${parts[0].name}${parts.length > 1 ? ` and ${parts.length - 1} more` : ""}` : "";
    (controller ? list.lastChild : list).append(createElement("option", { value }, shortName + models));
  });
  chosen = { lane: setup.lanes[chosen.lane] ? chosen.lane : 0, colour: "cycle", pixel: null };
}

/** Lists a lane's parts, each as a button that marks its first pixel. */
function renderParts(lane) {
  if (lane !== listedLane) {
    listedLane = lane;
    const createRow = ({ name, first, last }) =>
      createChoice("", first, () => request({ pixel: first }), createElement("span", {}, name), createElement("small", {}, `pixels ${first} to ${last}`));
    $("test-parts").replaceChildren(...lane.parts.map(createRow));
  }
  lane.parts.forEach(({ first, last }, at) => $("test-parts").children[at].setAttribute("aria-current", first <= chosen.pixel && chosen.pixel <= last));
}

/** Updates every control of the Wiring tab. */
function render({ setup, test }) {
  if (!setup?.lanes.length) return;
  // A test on new lanes can arrive before their setup.
  if (test && isSettled("wiring") && setup.lanes[test.lane]) chosen = { lane: test.lane, colour: test.colour, pixel: test.pixel };
  const lane = chosenLane();
  $("test-time").textContent = test ? `Ends in ${formatDuration(test.left)}` : `Ends ${setup.testMinutes} min after the last tap`;
  Object.assign($("test-controller"), { textContent: lane.controller, hidden: !lane.controller });
  // Setting the value would move the highlight of an open list.
  if ($("test-port").value !== String(chosen.lane)) $("test-port").value = chosen.lane;

  markPressed("test-colours", (value) => Boolean(test) && value === chosen.colour);
  for (const button of $("test-colours").children) {
    button.hidden = button.value === "white" && !lane.white;
    button.classList.toggle("showing", button.value === test?.showing);
  }
  Object.assign($("test-pixel"), { max: pixelCount(lane), placeholder: `Pixel 1 to ${pixelCount(lane)}` });
  const typed = String(chosen.pixel ?? "");
  if (!isTyping && $("test-pixel").value !== typed) $("test-pixel").value = typed;

  $("run-test").textContent = test ? "Stop the test" : "Start the test";
  const result = test ? test.where || `All of ${test.name} is lit.` : "The test lights one port, and turns the others off.";
  // A screen reader would announce it again.
  if ($("test-result").textContent !== result) $("test-result").textContent = result;
  renderParts(lane);
}

$("test-colours").append(
  ...Object.entries(COLOURS).map(([colour, background]) => {
    const sample = createElement("i");
    sample.style.background = background;
    const choice = createChoice("chip", colour, () => request({ colour }), sample, capitalise(colour));
    choice.setAttribute("aria-label", colour === "cycle" ? "Cycle the colours" : `Test ${colour}`);
    return choice;
  }),
);
useArrowKeys("test-colours");
$("previous-port").onclick = () => stepPort(-1);
$("next-port").onclick = () => stepPort(1);
$("test-port").onchange = ({ target }) => choosePort(Number(target.value));
$("previous-pixel").onclick = () => stepPixel(-1);
$("next-pixel").onclick = () => stepPixel(1);
$("test-pixel").oninput = () => (isTyping = true);
// An iPhone's number pad has no Enter key, so leaving the field sends it too.
$("test-pixel").onchange = $("test-pixel").onblur = () => isTyping && sendTypedPixel();
$("find-pixel").onsubmit = (event) => {
  event.preventDefault();
  if (isTyping || !latest.test) sendTypedPixel();
};
$("whole-port").onclick = () => request({ pixel: null });
$("run-test").onclick = () => (latest.test ? send({ test: null }) : request({}));
addEventListener("settled", () => render(latest));

subscribe("setup", buildPorts);
subscribe("setup test", render);
