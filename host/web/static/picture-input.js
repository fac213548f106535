// Receives pictures from the file picker, by drag and drop, or from the clipboard.

/**
 * Calls `onFile` with each file that is picked, dropped or pasted.
 * `button` opens the file `input`, and `overlay` is shown while a file is dragged over the page.
 */
export function watchForPictures(button, input, overlay, onFile) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  const useFirstFile = (files) => files.length && onFile(files[0]);
  button.onclick = () => input.click();
  input.onchange = () => {
    useFirstFile(input.files);
    input.value = "";
  };
  addEventListener("paste", (event) => useFirstFile(event.clipboardData.files));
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
    useFirstFile(event.dataTransfer.files);
  });
}
