// Draws the LEDs where they are.

import { make } from "./controls.js";

const UNLIT = 26;
const GLOW_WIDTH = 160;
// Smaller than this, in pixels, a square looks like a dot and is quicker.
const LEAST_DOT = 5;
// Long lanes are spread apart, so that the picture is no flatter than this.
const FLATTEST = 7;
// An LED looks brighter than the same code on a screen.
const SCREEN = Array.from({ length: 256 }, (_, code) => Math.round(255 * (code / 255) ** 0.7));

export class Stage {
  #places = [];
  #width = 1;
  #height = 1;
  #frame = new Uint8Array();
  #lane;

  /** Only the canvas `leds` is needed. `names` is an element for the lanes' names. */
  constructor(leds, glow, names) {
    Object.assign(this, { leds, glow, names });
    new ResizeObserver(() => {
      this.#draw();
      this.#thinNames();
    }).observe(leds);
  }

  /** Each LED's place, in LEDs' widths, or null; and each lane's name with its height. */
  arrange(places, labels = []) {
    const extent = (axis) => places.reduce((most, at) => Math.max(most, at?.[axis] ?? 0), 0) + 1;
    const [width, rows] = [extent(0), extent(1)];
    this.#width = width;
    this.#height = Math.max(rows, width / FLATTEST);
    this.#places = places.map((at) => at && [at[0] + 0.5, ((at[1] + 0.5) * this.#height) / rows]);
    this.leds.parentElement.style.setProperty("--aspect", width / this.#height);
    this.names?.replaceChildren(
      ...labels.map(([name, y]) => {
        const label = make("span", {}, name);
        label.style.top = `${(100 * (y + 0.5)) / rows}%`;
        return label;
      }),
    );
    this.#draw();
    this.#thinNames();
  }

  /** The other lanes are drawn faintly. */
  point(lane) {
    if (lane === this.#lane) return;
    this.#lane = lane;
    this.#draw();
  }

  show(frame) {
    if (frame.length === this.#frame.length && frame.every((code, at) => code === this.#frame[at])) return;
    this.#frame = frame;
    this.#draw();
  }

  /** Of many lanes, only those are named that have room. */
  #thinNames() {
    let free = -Infinity;
    for (const label of this.names?.children ?? []) {
      const { top, bottom } = label.getBoundingClientRect();
      label.style.visibility = top < free - 1 ? "hidden" : "";
      if (top >= free - 1) free = bottom;
    }
  }

  #draw() {
    const { leds, glow } = this;
    leds.width = Math.max(leds.clientWidth * devicePixelRatio, 1);
    const cell = leds.width / this.#width;
    leds.height = Math.max(cell * this.#height, 1);
    const pen = leds.getContext("2d");
    this.#places.forEach((place, led) => {
      if (!place) return;
      const [x, y] = [place[0] * cell, place[1] * cell];
      const shade = (channel) => Math.max(SCREEN[this.#frame[3 * led + channel] ?? 0], UNLIT);
      pen.fillStyle = `rgb(${shade(0)} ${shade(1)} ${shade(2)})`;
      pen.globalAlpha = !this.#lane || (this.#lane.start <= led && led < this.#lane.stop) ? 1 : 0.35;
      if (cell < LEAST_DOT) {
        pen.fillRect(x - cell / 2, y - cell / 2, Math.max(cell, 1), Math.max(cell, 2));
      } else {
        pen.beginPath();
        pen.arc(x, y, 0.38 * cell, 0, 2 * Math.PI);
        pen.fill();
      }
    });
    if (!glow) return;
    glow.width = GLOW_WIDTH;
    glow.height = Math.max((GLOW_WIDTH * this.#height) / this.#width, 1);
    glow.getContext("2d").drawImage(leds, 0, 0, glow.width, glow.height);
  }
}
