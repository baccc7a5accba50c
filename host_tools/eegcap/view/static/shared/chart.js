// A canvas that fills a box, with a plot area inside its margins. All sizes are CSS pixels.

import { element } from "./dom.js";

/** @typedef {{left: number, top: number, width: number, height: number}} Area */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Margins */

export class Chart {
  /** @type {Area} */
  area = { left: 0, top: 0, width: 1, height: 1 };
  /** @type {Map<string, string>} */
  #colours = new Map();
  #size = { width: 0, height: 0 };

  /** @param {HTMLElement} box @param {() => void} onResize */
  constructor(box, onResize) {
    this.canvas = box.appendChild(element("canvas", { className: "chart" }));
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    new ResizeObserver(() => {
      this.#size = { width: box.clientWidth, height: box.clientHeight };
      onResize();
    }).observe(box);
  }

  /** Clears it for a new picture. A box that is too low for `leastHeight` scrolls. */
  begin(/** @type {Margins} */ { left, top, right, bottom }, leastHeight = 0) {
    const { canvas, pen } = this;
    const [width, height] = [this.#size.width, Math.max(this.#size.height, leastHeight)];
    const pixels = [width, height].map((each) => Math.round(each * devicePixelRatio));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
      [canvas.width, canvas.height] = pixels;
      Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    }
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.textBaseline = "middle";
    this.setFont(12);
    this.#colours.clear();
    this.area = {
      left,
      top,
      width: Math.max(width - left - right, 1),
      height: Math.max(height - top - bottom, 1),
    };
  }

  /** @param {number} size */
  setFont(size) {
    this.pen.font = `${size}px system-ui, sans-serif`;
  }

  /** A colour of the style sheet. @param {string} name */
  colour(name) {
    const value =
      this.#colours.get(name) ?? getComputedStyle(this.canvas).getPropertyValue(`--${name}`);
    this.#colours.set(name, value);
    return value;
  }

  /** Draws with nothing showing outside the area. @param {Area} area @param {() => void} draw */
  within({ left, top, width, height }, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(left, top, width, height);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  /** @param {string} ink @param {Area} area */
  fill(ink, { left, top, width, height }, opacity = 1) {
    Object.assign(this.pen, { fillStyle: this.colour(ink), globalAlpha: opacity });
    this.pen.fillRect(left, top, width, height);
    this.pen.globalAlpha = 1;
  }

  /** @param {string} ink @param {number[]} from @param {number[]} to */
  line(ink, from, to, width = 1) {
    // On the middle of a device pixel, or a thin line would blur over two.
    const sharp = (/** @type {number} */ at) =>
      (Math.floor(at * devicePixelRatio) + 0.5) / devicePixelRatio;
    const { pen } = this;
    Object.assign(pen, { strokeStyle: this.colour(ink), lineWidth: width });
    pen.beginPath();
    pen.moveTo(sharp(from[0]), sharp(from[1]));
    pen.lineTo(sharp(to[0]), sharp(to[1]));
    pen.stroke();
  }

  /** @param {string} text */
  widthOf(text) {
    return this.pen.measureText(text).width;
  }

  /**
   * `anchor` is 0 for the text's left end, 0.5 for its middle, 1 for its right.
   * @type {(text: string, ink: string, x: number, y: number, anchor: number) => void}
   */
  text(text, ink, x, y, anchor) {
    this.pen.fillStyle = this.colour(ink);
    this.pen.fillText(text, x - anchor * this.widthOf(text), y);
  }

  /** Text on a plain ground. @type {Chart["text"]} */
  plate(text, ink, x, y, anchor) {
    const width = this.widthOf(text);
    this.fill("card", { left: x - anchor * width - 4, top: y - 8, width: width + 8, height: 16 });
    this.text(text, ink, x, y, anchor);
  }
}

/**
 * Round values from `low` to `high`, at least `apart` pixels apart on an axis of `pixels`.
 * @type {(range: number[], pixels: number, apart: number, steps: number[]) =>
 *   {step: number, values: number[]}}
 */
export function ticks([low, high], pixels, apart, steps) {
  const step = steps.find((each) => (each * pixels) / (high - low) >= apart) ?? Math.max(...steps);
  const values = [];
  for (let index = Math.ceil(low / step - 1e-9); index <= high / step + 1e-9; index++) {
    values.push(index * step);
  }
  return { step, values };
}
