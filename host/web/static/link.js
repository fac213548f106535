// The connection to the program, which comes back by itself.

const RETRY_MS = 1000;
const key = new URLSearchParams(location.search).get("key");
const listeners = [];
let socket;

/** The program's latest word on each topic. */
export const said = {};

/** Calls `listener` with each word on one of the topics, once all of them have had one. */
export function on(topics, listener) {
  listeners.push([topics.split(" "), listener]);
}

function tell(topic, body) {
  said[topic] = body;
  for (const [topics, listener] of listeners) {
    if (topics.includes(topic) && topics.every((each) => each in said)) listener(said);
  }
}

/** With the link's secret, if it has one. */
export function address(path, query = {}) {
  const url = new URL(path, location.href);
  url.search = new URLSearchParams(key ? { ...query, key } : query);
  return url.href;
}

/** Like `fetch`, but a refusal throws an error that says why. */
export async function ask(path, query, options) {
  const response = await fetch(address(path, query), options);
  if (response.status === 400) throw new Error((await response.json()).error);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export function send(message) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

/** Beside the program's topics there are "frame" and "closed". */
export function connect() {
  socket = new WebSocket(address("page").replace(/^http/, "ws"));
  socket.binaryType = "arraybuffer";
  socket.onopen = () => send({ frame: true });
  socket.onmessage = ({ data }) => {
    if (typeof data === "string") {
      for (const [topic, body] of Object.entries(JSON.parse(data))) tell(topic, body);
    } else {
      requestAnimationFrame(() => {
        send({ frame: true });
        tell("frame", new Uint8Array(data));
      });
    }
  };
  socket.onclose = () => {
    tell("closed");
    setTimeout(connect, RETRY_MS);
  };
}
