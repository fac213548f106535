// Scenes: their tiles, and the sheet on which one is changed or downloaded.

import { $, choice, make, onSubmit, plain, press, title, useArrows } from "./controls.js";
import { ask, on, said, send } from "./link.js";
import { Stage } from "./stage.js";

let opened;

function tile(scene) {
  const { name, number } = scene;
  const canvas = make("canvas");
  const screen = make("span", { className: "screen" }, canvas);
  const stage = new Stage(canvas);
  stage.arrange(said.setup.places);
  ask("scene/frame", { number })
    .then(async (response) => stage.show(new Uint8Array(await response.arrayBuffer())))
    .catch(() => {}); // the tile stays dark, and a tap on it says why
  const more = make("button", { className: "more", ariaLabel: `More for ${name}`, onclick: () => open(scene) }, "⋯");
  return make("div", {}, choice("tile", number, () => send({ recall: number }), screen, make("span", {}, name)), more);
}

function open(scene) {
  opened = scene;
  $("sheet-title").textContent = $("other-name").value = scene.name;
  $("configured").hidden = !scene.configured;
  $("rename").hidden = $("changes").hidden = scene.configured;
  $("show-file").textContent = scene.file;
  $("flash").textContent = said.status.other_board ? `--board ${said.status.other_board} --flash` : "--flash";
  $("download-news").textContent = "";
  $("sheet").showModal();
}

function finish(message) {
  send({ ...message, number: opened.number });
  $("sheet").close();
}

async function download({ number, file }) {
  $("download-news").textContent = "Recording";
  const href = URL.createObjectURL(await (await ask("scene/show", { number })).blob());
  make("a", { href, download: file }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
  $("download-news").textContent = "";
}

useArrows("scene-tiles", ".tile");
onSubmit("save", () => send({ save: $("new-name").value }));
onSubmit("rename", () => finish({ rename: $("other-name").value }));
$("replace").onclick = () => finish({ save: opened.name });
$("delete").onclick = () => confirm(`Delete ${opened.name}?`) && finish({ delete: true });
$("download").onclick = () => download(opened).catch((error) => ($("download-news").textContent = title(plain(error.message))));

on("setup scenes", ({ setup, scenes }) => {
  $("new-name").maxLength = $("other-name").maxLength = setup.maxName;
  if (scenes.some(({ name }) => name === $("new-name").value.trim())) $("new-name").value = "";
  $("no-scenes").hidden = scenes.length > 0;
  $("scene-tiles").replaceChildren(...scenes.map(tile));
});
on("setup scenes state", ({ scenes, state }) => {
  const shown = scenes.find(({ name }) => name === state.scene);
  press("scene-tiles", (value) => Number(value) === shown?.number);
});
