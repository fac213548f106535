// The connection to the server. It detects a silent server, and reconnects automatically.

// The server sends a heartbeat twice a second, and refuses a request whose heartbeat is this old.
const LOST_MS = 3000;
// A silent socket may still recover, so it is replaced only later.
const REPLACE_MS = 6000;
// A phone closes a hidden tab's socket. The "No connection" alert waits this long for a new one.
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

/** The latest message on each topic. This module adds the topics "frame" and "lost" itself. */
export const latest = { lost: false };

/** Calls `listener` for each message on one of the space-separated topics, once all have arrived. */
export function subscribe(topics, listener) {
  listeners.push([topics.split(" "), listener]);
}

/** Stores a topic's message in `latest`, and calls that topic's listeners. */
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

/** Fetches a path from the server. If the request is refused, throws an error with the reason. */
export async function fetchOrThrow(path, query, options) {
  const response = await fetch(urlFor(path, query), options);
  if (response.status === 400) throw new Error((await response.json()).error);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Requests a change, and resolves to whether the server made it. Nothing is queued while offline. */
export async function send(request) {
  if (beat === undefined) setLost(true);
  if (latest.lost) return false;
  socket.send(JSON.stringify({ ...request, beat, id: ++lastId }));
  return new Promise((resolve) => unanswered.set(lastId, resolve));
}

/** Uploads a file. The upload is aborted if the connection is lost. */
export async function postFile(path, query, body) {
  const { signal } = uploadAborter;
  // A phone suspends the page while its file picker is open, so wait for a recent heartbeat.
  while (!signal.aborted && (beat === undefined || Date.now() - beatReceivedAt > MAX_UPLOAD_BEAT_AGE_MS)) {
    await new Promise((resolve) => setTimeout(resolve, CHECK_MS));
  }
  return fetchOrThrow(path, { ...query, beat }, { method: "POST", body, signal });
}

/**
 * Resolves the request with this id, and all earlier ones.
 * A congested server skips replies, so the earlier ones resolve to false.
 */
function resolveRequests(id, isDone) {
  for (const [each, resolve] of unanswered) {
    if (each > id) break;
    resolve(isDone && each === id);
    unanswered.delete(each);
  }
}

/** Records whether the connection is lost. Losing it aborts uploads and fails pending requests. */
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

/** Handles a WebSocket message: a binary frame, or JSON with a heartbeat, a reply or topics. */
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

/** Closes the socket and opens a new one: at once if it had worked, and otherwise after a delay. */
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

/** Reports a lost connection, and later replaces the socket, if the server stays silent. */
function checkSilence() {
  // A suspended tab receives nothing, so a long gap between checks counts only as a short one.
  const elapsed = Math.min(performance.now() - checkedAt, 3 * CHECK_MS);
  checkedAt = performance.now();
  silentMs += elapsed;
  socketSilentMs += elapsed;
  if (silentMs >= LOST_MS) setLost(true);
  if (socketSilentMs >= REPLACE_MS) replaceSocket();
}

/** Opens the connection, and starts watching it. */
export function connect() {
  checkedAt = performance.now();
  setInterval(checkSilence, CHECK_MS);
  openSocket();
}
