// Scenes: their tiles, and the dialog in which one is changed or downloaded.

import { $, choice, clock, enable, make, onInput, onSubmit, press, renderList, setSlider, useArrows } from "./controls.js";
import { confirmAction, showDialog } from "./dialogs.js";
import { ask, latest, on, send } from "./link.js";
import { toast } from "./notices.js";
import { Stage } from "./stage.js";

/** The scene as it was when its dialog opened. */
let opened;
/** For each tile, its `Stage` and what that last drew. */
const previews = new WeakMap();

function createTile({ number }) {
  const canvas = make("canvas");
  const recall = choice("tile", number, null, make("span", { className: "screen" }, canvas), make("span"));
  const tile = make("div", {}, recall, make("button", { className: "more" }, "⋯"));
  previews.set(tile, { stage: new Stage(canvas) });
  return tile;
}

function updateTile(tile, scene) {
  const { name, number, drawn } = scene;
  const [recall, more] = tile.children;
  recall.lastChild.textContent = name;
  recall.onclick = () => send({ recall: number, was: name });
  more.setAttribute("aria-label", `More for ${name}`);
  more.onclick = () => open(scene);

  const preview = previews.get(tile);
  if (preview.drawn === drawn && preview.setup === latest.setup) return;
  Object.assign(preview, { drawn, setup: latest.setup });
  preview.stage.arrange(latest.setup.places);
  ask("scene/frame", { number })
    .then(async (response) => preview.stage.show(new Uint8Array(await response.arrayBuffer())))
    .catch(() => {}); // the tile stays dark, and a tap on it says why
}

function open(scene) {
  opened = scene;
  $("sheet-title").textContent = $("other-name").value = scene.name;
  $("configured").hidden = !scene.configured;
  $("rename").hidden = $("changes").hidden = scene.configured;
  $("show-file").textContent = scene.file;
  $("flash").textContent = latest.status.other_board ? `--board ${latest.status.other_board} --flash` : "--flash";
  showDialog("sheet");
}

/** Changes the opened scene. Its dialog closes only on success, so a refused name is kept. */
async function changeOpened(request) {
  const scene = opened;
  const isDone = await send({ ...request, number: scene.number, was: scene.name });
  if (isDone && opened === scene) $("sheet").close();
}

async function save() {
  const field = $("new-name");
  const name = field.value;
  if ((await send({ save: name })) && field.value === name) field.value = "";
}

async function download({ number, name, file }) {
  toast(`recording ${name}`);
  const href = URL.createObjectURL(await (await ask("scene/show", { number, was: name })).blob());
  make("a", { href, download: file }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
  toast("");
}

function renderPosition({ scenes, status: { playing } }) {
  // Only the configuration's scenes can play files.
  $("position-control").hidden = !playing && !scenes.some(({ configured }) => configured);
  enable("position-control", Boolean(playing));
  const { position, length } = playing ?? { position: 0, length: 1 };
  $("position").max = length;
  setSlider("position", position, playing ? `${clock(position)} of ${clock(length)}` : "–");
}

useArrows("scene-tiles", ".tile");
onSubmit("save", save);
onSubmit("rename", () => changeOpened({ rename: $("other-name").value }));
onInput("position", (value) => send({ seek: Number(value) }));
$("replace").onclick = async () => {
  const question = `Replace “${opened.name}” with what shows now?`;
  if (await confirmAction($("replace"), question, "Replace")) changeOpened({ save: opened.name });
};
$("delete").onclick = async () => {
  if (await confirmAction($("delete"), `Delete “${opened.name}”?`, "Delete")) changeOpened({ delete: true });
};
$("download").onclick = () => download(opened).catch((error) => toast(error.message));

on("setup scenes", ({ setup, scenes }) => {
  $("new-name").maxLength = $("other-name").maxLength = setup.maxName;
  $("no-scenes").hidden = scenes.length > 0;
  renderList("scene-tiles", scenes, { keyOf: ({ number }) => number, create: createTile, update: updateTile });
});
on("setup scenes state", ({ scenes, state }) => {
  const shown = scenes.find(({ name }) => name === state.scene);
  press("scene-tiles", (value) => Number(value) === shown?.number);
});
on("scenes status", renderPosition);
