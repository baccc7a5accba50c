// The last seconds of EEG and the running averages: dim, so that they don't draw the gaze.
import { element } from "../../shared/dom.js";

const ROW_MICROVOLTS = 100;
const LABEL_WIDTH = 44;
const GREY = "#8d99a6";
// Lines differ by dashes too, so that colour is never needed.
/** @type {[string, number[], string][]} Colour, dashes, and a sample for the key. */
const PENS = [
  ["#56b4e9", [], "───"],
  ["#e69f00", [7, 4], "╌╌╌"],
  ["#2fbf95", [2, 3], "···"],
  ["#cc79a7", [9, 3, 2, 3], "─·─"],
  ["#e8e8e8", [14, 6], "─ ─"],
];

export class Plots {
  constructor(parent) {
    this.root = parent.appendChild(element("div", { className: "bci-plots" }));
    this.traces = new Plot("bci-traces", this.root);
    this.averages = new Plot("bci-averages", this.root);
    this.traces.caption.textContent = `The last 10 s, 0.5 to 30 Hz; rows are ${ROW_MICROVOLTS} µV apart`;
  }

  get hidden() {
    return this.root.classList.contains("bci-unseen");
  }

  // The room stays, so that the fixation point doesn't move.
  set hidden(value) {
    this.root.classList.toggle("bci-unseen", value);
  }

  draw({ traces, averages, difference }) {
    if (this.hidden) return;
    this.averages.root.hidden = !averages.length;
    const row = this.traces.clear() / traces.length;
    traces.forEach(({ name, values }, index) => {
      this.traces.label(name, (index + 0.5) * row);
      this.traces.line(values, (index + 0.5) * row, row / ROW_MICROVOLTS, [GREY, []]);
    });
    if (averages.length) this.#drawAverages(averages, difference);
  }

  #drawAverages(averages, difference) {
    const plot = this.averages;
    const middle = plot.clear() / 2;
    const peak = Math.max(5, ...averages.flatMap(({ values }) => values.map(Math.abs)));
    const top = 5 * 2 ** Math.ceil(Math.log2(peak / 5));
    plot.label(`${top} µV`, 8);
    plot.label("0", middle);
    plot.label(`−${top}`, 2 * middle - 8);
    plot.line([0, 0], middle, 0, ["#39424c", []]);
    plot.caption.textContent = `${difference} · mean for 1 s after each cue`;
    averages.forEach(({ name, trials, values }, index) => {
      const pen = PENS[index % PENS.length];
      if (trials) plot.line(values, middle, (middle - 8) / top, [pen[0], pen[1]]);
      const key = plot.caption.appendChild(element("span"));
      key.textContent = `${pen[2]} ${name} (${trials})`;
      key.style.color = pen[0];
    });
  }
}

class Plot {
  constructor(className, parent) {
    this.root = parent.appendChild(element("figure", { className }));
    this.caption = this.root.appendChild(element("figcaption"));
    this.canvas = this.root.appendChild(element("canvas"));
    this.context = this.canvas.getContext("2d");
  }

  // Returns the height, in CSS pixels.
  clear() {
    const { clientWidth, clientHeight } = this.canvas;
    this.width = clientWidth;
    this.canvas.width = clientWidth * devicePixelRatio;
    this.canvas.height = clientHeight * devicePixelRatio;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.context, {
      font: "11px system-ui",
      textBaseline: "middle",
      fillStyle: GREY,
    });
    return clientHeight;
  }

  label(text, y) {
    this.context.fillText(text, 0, y, LABEL_WIDTH - 4);
  }

  line(values, zero, pixelsPerMicrovolt, [colour, dashes]) {
    const { context } = this;
    const step = (this.width - LABEL_WIDTH) / (values.length - 1);
    context.beginPath();
    values.forEach((value, index) => {
      if (value === null) return;
      const point = [LABEL_WIDTH + index * step, zero - value * pixelsPerMicrovolt];
      if (values[index - 1] === null) context.moveTo(...point);
      else context.lineTo(...point);
    });
    context.strokeStyle = colour;
    context.setLineDash(dashes);
    context.stroke();
  }
}
