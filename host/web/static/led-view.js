// Draws the LEDs on a canvas at their positions, for the live view and the scenes' previews.

import { createElement } from "./controls.js";

// The grey in which an unlit LED is drawn, so that it stays visible.
const UNLIT_LEVEL = 26;
const GLOW_WIDTH = 160;
// Smaller LEDs are drawn as squares, which look the same at that size and are faster.
const MIN_DOT_PX = 5;
// Long lanes are spread apart, so that the picture's width to height ratio stays within this.
const MAX_ASPECT_RATIO = 7;
// An LED looks brighter than the same code on a screen, so brighten each code.
const SCREEN_LEVELS = Array.from({ length: 256 }, (_, code) => Math.round(255 * (code / 255) ** 0.7));

export class LedView {
  #places = [];
  #width = 1;
  #height = 1;
  #frame = new Uint8Array();
  #lane;

  /** Draws on the canvas `leds`. The canvas `glow` and the element for lane `names` are optional. */
  constructor(leds, glow, names) {
    Object.assign(this, { leds, glow, names });
    new ResizeObserver(() => {
      this.#draw();
      this.#hideOverlappingNames();
    }).observe(leds);
  }

  /** Sets each LED's [x, y] in LED widths, or null to hide it, and each label's [name, y]. */
  arrange(places, labels = []) {
    const extent = (axis) => places.reduce((most, at) => Math.max(most, at?.[axis] ?? 0), 0) + 1;
    const [width, rows] = [extent(0), extent(1)];
    this.#width = width;
    this.#height = Math.max(rows, width / MAX_ASPECT_RATIO);
    this.#places = places.map((at) => at && [at[0] + 0.5, ((at[1] + 0.5) * this.#height) / rows]);
    this.leds.parentElement.style.setProperty("--aspect", width / this.#height);
    this.names?.replaceChildren(
      ...labels.map(([name, y]) => {
        const label = createElement("span", {}, name);
        label.style.top = `${(100 * (y + 0.5)) / rows}%`;
        return label;
      }),
    );
    this.#draw();
    this.#hideOverlappingNames();
  }

  /** Draws all other lanes faintly. With no lane, all are drawn normally. */
  highlightLane(lane) {
    if (lane === this.#lane) return;
    this.#lane = lane;
    this.#draw();
  }

  /** Draws a frame of RGB bytes, unless it is the same as the last. */
  show(frame) {
    if (frame.length === this.#frame.length && frame.every((code, at) => code === this.#frame[at])) return;
    this.#frame = frame;
    this.#draw();
  }

  /** Hides each lane name that would overlap the one above it. */
  #hideOverlappingNames() {
    let lastBottom = -Infinity;
    for (const label of this.names?.children ?? []) {
      const { top, bottom } = label.getBoundingClientRect();
      label.style.visibility = top < lastBottom - 1 ? "hidden" : "";
      if (top >= lastBottom - 1) lastBottom = bottom;
    }
  }

  /** Redraws the LEDs, and copies them at low resolution to the glow canvas. */
  #draw() {
    const { leds, glow } = this;
    leds.width = Math.max(leds.clientWidth * devicePixelRatio, 1);
    const cell = leds.width / this.#width;
    leds.height = Math.max(cell * this.#height, 1);
    const context = leds.getContext("2d");
    if (cell < MIN_DOT_PX) this.#drawSquares(context, cell);
    else this.#drawDots(context, cell);
    if (!glow) return;
    glow.width = GLOW_WIDTH;
    glow.height = Math.max((GLOW_WIDTH * this.#height) / this.#width, 1);
    glow.getContext("2d").drawImage(leds, 0, 0, glow.width, glow.height);
  }

  /** Calls `paint` with each visible LED's centre in canvas pixels, its colour and its opacity. */
  #forEachLed(cell, paint) {
    const shade = (at) => Math.max(SCREEN_LEVELS[this.#frame[at] ?? 0], UNLIT_LEVEL);
    this.#places.forEach((place, led) => {
      if (!place) return;
      const alpha = !this.#lane || (this.#lane.start <= led && led < this.#lane.stop) ? 1 : 0.35;
      paint(place[0] * cell, place[1] * cell, shade(3 * led), shade(3 * led + 1), shade(3 * led + 2), alpha);
    });
  }

  #drawDots(context, cell) {
    this.#forEachLed(cell, (x, y, red, green, blue, alpha) => {
      context.fillStyle = `rgb(${red} ${green} ${blue} / ${alpha})`;
      context.beginPath();
      context.arc(x, y, 0.38 * cell, 0, 2 * Math.PI);
      context.fill();
    });
  }

  /** Writes the canvas's pixels directly, since a call for each of 80,000 LEDs would be too slow. */
  #drawSquares(context, cell) {
    const image = context.createImageData(this.leds.width, this.leds.height);
    const { data, width, height } = image;
    const [across, down] = [Math.ceil(cell), Math.max(Math.ceil(cell), 2)];
    this.#forEachLed(cell, (x, y, red, green, blue, alpha) => {
      const [left, top] = [Math.floor(x - cell / 2), Math.floor(y - cell / 2)];
      for (let row = top; row < Math.min(top + down, height); row++) {
        for (let column = left; column < Math.min(left + across, width); column++) {
          // Where several LEDs share a pixel, a lit one must not be hidden by a dark one.
          const at = 4 * (row * width + column);
          if (red + green + blue < data[at] + data[at + 1] + data[at + 2]) continue;
          data[at] = red;
          data[at + 1] = green;
          data[at + 2] = blue;
          data[at + 3] = 255 * alpha;
        }
      }
    });
    context.putImageData(image, 0, 0);
  }
}
