// The connection to the server. It detects silence, and reconnects by itself.

// The server sends a beat twice a second, and refuses a request whose beat is older than this.
const LOST_MS = 3000;
// A silent socket may still recover, so it is replaced only later.
const REPLACE_MS = 6000;
// A phone closes a hidden tab's socket. The notice waits this long for the new one.
const RECONNECT_GRACE_MS = 1500;
const RETRY_MS = 1000;
const MAX_UPLOAD_BEAT_AGE_MS = 1000;
const CHECK_MS = 200;

const key = new URLSearchParams(location.search).get("key");
const listeners = [];
/** For each unanswered request's id, the function that resolves its promise. */
const unanswered = new Map();
let socket, beat, beatReceivedAt, checkedAt;
let lastId = 0;
let silentMs = 0;
let socketSilentMs = 0;
let uploadAborter = new AbortController();

/** The latest message on each topic. The topics "frame" and "lost" are added here. */
export const latest = { lost: false };

/** Calls `listener` at each message on one of the topics, once all of them have had one. */
export function subscribe(topics, listener) {
  listeners.push([topics.split(" "), listener]);
}

function publish(topic, body) {
  latest[topic] = body;
  for (const [topics, listener] of listeners) {
    if (topics.includes(topic) && topics.every((each) => each in latest)) listener(latest);
  }
}

/** Returns the URL of a path, with the link's secret if it has one. */
export function urlFor(path, query = {}) {
  const url = new URL(path, location.href);
  url.search = new URLSearchParams(key ? { ...query, key } : query);
  return url.href;
}

/** Fetches a path. A refusal throws an error that says why. */
export async function fetchOrThrow(path, query, options) {
  const response = await fetch(urlFor(path, query), options);
  if (response.status === 400) throw new Error((await response.json()).error);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Requests a change, and resolves to whether the server made it. Nothing is ever queued. */
export async function send(request) {
  if (beat === undefined) setLost(true);
  if (latest.lost) return false;
  socket.send(JSON.stringify({ ...request, beat, id: ++lastId }));
  return new Promise((resolve) => unanswered.set(lastId, resolve));
}

/** Uploads a file. The upload is aborted if the connection is lost. */
export async function postFile(path, query, body) {
  const { signal } = uploadAborter;
  // A phone suspends the page while its file picker is open, so the beat may be old.
  while (!signal.aborted && (beat === undefined || Date.now() - beatReceivedAt > MAX_UPLOAD_BEAT_AGE_MS)) {
    await new Promise((resolve) => setTimeout(resolve, CHECK_MS));
  }
  return fetchOrThrow(path, { ...query, beat }, { method: "POST", body, signal });
}

/** Answers a request. A congested server skips answers, so earlier ones count as not done. */
function resolveRequests(id, isDone) {
  for (const [each, resolve] of unanswered) {
    if (each > id) break;
    resolve(isDone && each === id);
    unanswered.delete(each);
  }
}

function setLost(isLost) {
  if (isLost === latest.lost) return;
  if (isLost) {
    uploadAborter.abort(new Error("the file was not sent, because there is no connection"));
    resolveRequests(lastId, false);
  } else {
    uploadAborter = new AbortController();
  }
  publish("lost", isLost);
}

function askForFrame() {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ frame: true }));
}

function receive({ data }) {
  silentMs = socketSilentMs = 0;
  if (typeof data !== "string") {
    requestAnimationFrame(() => {
      askForFrame();
      publish("frame", new Uint8Array(data));
    });
    return;
  }
  const { beat: newBeat, done, id, ...topics } = JSON.parse(data);
  if (newBeat !== undefined) {
    [beat, beatReceivedAt] = [newBeat, Date.now()];
    setLost(false);
  }
  if (done ?? id) resolveRequests(done ?? id, Boolean(done));
  for (const [topic, body] of Object.entries(topics)) publish(topic, body);
}

function openSocket() {
  socketSilentMs = 0;
  socket = new WebSocket(urlFor("page").replace(/^http/, "ws"));
  socket.binaryType = "arraybuffer";
  Object.assign(socket, { onopen: askForFrame, onmessage: receive, onclose: replaceSocket });
}

function replaceSocket() {
  const wasConnected = beat !== undefined;
  socket.onmessage = socket.onclose = null;
  socket.close();
  beat = undefined;
  socketSilentMs = 0;
  silentMs = Math.max(silentMs, LOST_MS - RECONNECT_GRACE_MS);
  if (unanswered.size) setLost(true);
  setTimeout(openSocket, wasConnected ? 0 : RETRY_MS);
}

function checkSilence() {
  // A suspended tab could not have heard the server, so a long gap counts only as a short one.
  const elapsed = Math.min(performance.now() - checkedAt, 3 * CHECK_MS);
  checkedAt = performance.now();
  silentMs += elapsed;
  socketSilentMs += elapsed;
  if (silentMs >= LOST_MS) setLost(true);
  if (socketSilentMs >= REPLACE_MS) replaceSocket();
}

export function connect() {
  checkedAt = performance.now();
  setInterval(checkSilence, CHECK_MS);
  openSocket();
}
