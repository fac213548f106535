// Notices, toasts and alerts. They all overlay the page, so they never shift its layout.

import { $, asSentence } from "./controls.js";
import { showDialog } from "./dialogs.js";
import { send, subscribe } from "./connection.js";

const TOAST_MS = 6000;
let toastTimer;

/** Shows a message for a few seconds. An empty text hides the current message. */
export function showToast(text) {
  Object.assign($("toast"), { textContent: text && asSentence(text), hidden: !text });
  clearTimeout(toastTimer);
  if (text) toastTimer = setTimeout(showToast, TOAST_MS, "");
}

/** Returns the header's notice, and the id of the button that goes with it. */
function chooseNotice({ on: isOn, override, canUndo }, { trouble, fault, sender }, test) {
  if (test) return [`Wiring test on ${test.name}.${trouble ? ` ${asSentence(trouble)}` : ""}`, "stop-test"];
  if (canUndo) return ["The lanes' own settings were replaced.", "undo"];
  if (trouble) return [`${asSentence(trouble).replace(/\.$/, "")}. What you choose will show when it is ready.`];
  if (fault) return [asSentence(fault)];
  if (!sender) return [""];
  if (override) return [`${sender} is being ignored.`, "show-sender"];
  return [`${sender} has taken over${isOn ? "" : ", but the power is off"}.`, "take-back"];
}

/** Updates the header's notice and its button. A notice that does not fit gets a "Read" button. */
function renderNotice({ state, status, test }) {
  const [text, action] = chooseNotice(state, status, test);
  const line = $("notice-text");
  $("notice").hidden = !text;
  if (line.textContent !== text) line.textContent = text;
  const buttons = [$("take-back"), $("show-sender"), $("undo"), $("stop-test")];
  const hadFocus = buttons.includes(document.activeElement);
  for (const button of buttons) button.hidden = button.id !== action;
  if (hadFocus && action) $(action).focus({ preventScroll: true });
  $("read-notice").hidden = Boolean(action) || line.scrollHeight <= line.clientHeight + 1;
}

/** Keeps the alerts in the part of the page that an on-screen keyboard or a zoom leaves in view. */
function followViewport() {
  const { offsetLeft, offsetTop, width } = visualViewport;
  Object.assign($("alerts").style, { left: `${offsetLeft}px`, top: `${offsetTop}px`, width: `${width}px` });
}

$("toast").onclick = () => showToast("");
$("take-back").onclick = () => send({ override: true });
$("show-sender").onclick = () => send({ override: false });
$("undo").onclick = () => send({ undo: true, fade: true });
$("stop-test").onclick = () => send({ test: null });
$("read-notice").onclick = () => {
  $("whole-notice-text").textContent = $("notice-text").textContent;
  showDialog("whole-notice");
};
visualViewport.onscroll = visualViewport.onresize = followViewport;

subscribe("state status test", renderNotice);
subscribe("error", ({ error }) => showToast(error));
subscribe("lost", ({ lost }) => {
  document.body.classList.toggle("offline", lost);
  $("lost").hidden = !lost;
});
