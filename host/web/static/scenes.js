// Scenes: their tiles, and the dialog in which one is changed or downloaded.

import { $, createChoice, createElement, formatDuration, markPressed, onInput, onSubmit, renderList, setEnabled, setSlider, useArrowKeys } from "./controls.js";
import { confirmAction, showDialog } from "./dialogs.js";
import { fetchOrThrow, latest, send, subscribe } from "./connection.js";
import { showToast } from "./notices.js";
import { LedView } from "./led-view.js";

/** The scene as it was when its dialog opened. */
let openedScene;
/** For each tile, its `LedView` and the scene and setup for which it was last drawn. */
const previews = new WeakMap();

/** Creates a scene's tile: a recall button with a preview, and a "more" button. */
function createTile({ number }) {
  const canvas = createElement("canvas");
  const recall = createChoice("tile", number, null, createElement("span", { className: "screen" }, canvas), createElement("span"));
  const tile = createElement("div", {}, recall, createElement("button", { className: "more" }, "⋯"));
  previews.set(tile, { view: new LedView(canvas) });
  return tile;
}

/** Updates a tile's name and actions, and fetches a new preview if the scene or lanes changed. */
function updateTile(tile, scene) {
  const { name, number, drawn } = scene;
  const [recall, more] = tile.children;
  recall.lastChild.textContent = name;
  recall.onclick = () => send({ recall: number, was: name });
  more.setAttribute("aria-label", `More for ${name}`);
  more.onclick = () => openSceneDialog(scene);

  const preview = previews.get(tile);
  if (preview.drawn === drawn && preview.setup === latest.setup) return;
  Object.assign(preview, { drawn, setup: latest.setup });
  preview.view.arrange(latest.setup.places);
  fetchOrThrow("scene/frame", { number })
    .then(async (response) => preview.view.show(new Uint8Array(await response.arrayBuffer())))
    .catch(() => {}); // the tile stays dark, and a tap on it says why
}

/** Opens the dialog in which a scene is renamed, replaced, deleted or downloaded. */
function openSceneDialog(scene) {
  openedScene = scene;
  $("sheet-title").textContent = $("other-name").value = scene.name;
  $("configured").hidden = !scene.configured;
  $("rename").hidden = $("changes").hidden = scene.configured;
  $("show-file").textContent = scene.file;
  $("flash").textContent = latest.status.other_board ? `--board ${latest.status.other_board} --flash` : "--flash";
  showDialog("sheet");
}

/** Sends a request for the dialog's scene. The dialog stays open on failure, to keep what was typed. */
async function changeOpenedScene(request) {
  const scene = openedScene;
  const isDone = await send({ ...request, number: scene.number, was: scene.name });
  if (isDone && openedScene === scene) $("sheet").close();
}

/** Saves what is showing as a new scene, under the name that was typed. */
async function save() {
  const field = $("new-name");
  const name = field.value;
  if ((await send({ save: name })) && field.value === name) field.value = "";
}

/** Has the server record a scene as a show file, and downloads that file. */
async function download({ number, name, file }) {
  showToast(`recording ${name}`);
  const href = URL.createObjectURL(await (await fetchOrThrow("scene/show", { number, was: name })).blob());
  createElement("a", { href, download: file }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
  showToast("");
}

/** Updates the playback position slider, for a scene that plays a file. */
function renderPosition({ scenes, status: { playing } }) {
  // Only the configuration's scenes can play files.
  $("position-control").hidden = !playing && !scenes.some(({ configured }) => configured);
  setEnabled("position-control", Boolean(playing));
  const { position, length } = playing ?? { position: 0, length: 1 };
  $("position").max = length;
  setSlider("position", position, playing ? `${formatDuration(position)} of ${formatDuration(length)}` : "–");
}

useArrowKeys("scene-tiles", ".tile");
onSubmit("save", save);
onSubmit("rename", () => changeOpenedScene({ rename: $("other-name").value }));
onInput("position", (value) => send({ seek: Number(value) }));
$("replace").onclick = async () => {
  const question = `Replace “${openedScene.name}” with what shows now?`;
  if (await confirmAction($("replace"), question, "Replace")) changeOpenedScene({ save: openedScene.name });
};
$("delete").onclick = async () => {
  if (await confirmAction($("delete"), `Delete “${openedScene.name}”?`, "Delete")) changeOpenedScene({ delete: true });
};
$("download").onclick = () => download(openedScene).catch((error) => showToast(error.message));

subscribe("setup scenes", ({ setup, scenes }) => {
  $("new-name").maxLength = $("other-name").maxLength = setup.maxName;
  $("no-scenes").hidden = scenes.length > 0;
  renderList("scene-tiles", scenes, { keyOf: ({ number }) => number, create: createTile, update: updateTile });
});
subscribe("setup scenes state", ({ scenes, state }) => {
  const shown = scenes.find(({ name }) => name === state.scene);
  markPressed("scene-tiles", (value) => Number(value) === shown?.number);
});
subscribe("scenes status", renderPosition);
