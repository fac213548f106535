// A picture that is chosen, dropped or pasted.

/** Calls `take` with each such file. */
export function watchForPictures(button, input, overlay, take) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  const offer = (files) => files.length && take(files[0]);
  button.onclick = () => input.click();
  input.onchange = () => {
    offer(input.files);
    input.value = "";
  };
  addEventListener("paste", (event) => offer(event.clipboardData.files));
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.hidden = false;
  });
  addEventListener("dragleave", (event) => (overlay.hidden ||= !event.relatedTarget));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.hidden = true;
    offer(event.dataTransfer.files);
  });
}
