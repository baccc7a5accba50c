// Draws the steps of a programme, each on a frame, and reports when that frame came.
import { element } from "../../shared/dom.js";

const LEAD_IN_MS = 2000; // of fixation after a start, so that the key press is not in a trial
const LONGEST_FRAME_MS = 34;
const TONE_SECONDS = 0.25;

export class Stage {
  playing = false;
  #request = 0;
  #unreported = null;
  #sound = null;

  constructor(parent, onDrawn) {
    this.onDrawn = onDrawn;
    this.root = parent.appendChild(element("div", { className: "bci-stage" }));
    this.root.appendChild(element("div", { className: "bci-point" }));
    this.root.appendChild(element("div", { className: "bci-arrow" }));
    this.text = this.root.appendChild(element("div", { className: "bci-text" }));
    this.#show("", { point: "none" });
  }

  load(states, steps) {
    this.states = new Map(Object.entries(states));
    this.steps = steps;
  }

  // Browsers allow sound only after a click or a key.
  allowSound() {
    if ([...this.states.values()].some((state) => state.tone)) this.#sound ??= new AudioContext();
  }

  play(position) {
    this.playing = true;
    this.#show("", {});
    let previous = performance.now();
    let due = previous + LEAD_IN_MS;
    const frame = (now) => {
      // What one frame changed is on the screen when the next begins.
      if (this.#unreported !== null) {
        const [marker, seconds] = this.steps[this.#unreported];
        this.#report(now);
        if (!this.states.has(marker)) return this.stop(); // a break, or the end
        due = now + 1000 * seconds;
      } else if (now + 1.5 * Math.min(now - previous, LONGEST_FRAME_MS) >= due) {
        const [marker] = this.steps[position];
        this.#show(marker, this.states.get(marker) ?? { point: "none" });
        this.#unreported = position++;
      }
      previous = now;
      this.#request = requestAnimationFrame(frame);
    };
    this.#request = requestAnimationFrame(frame);
  }

  stop() {
    cancelAnimationFrame(this.#request);
    if (this.#unreported !== null) this.#report(performance.now());
    this.playing = false;
    this.#show("", { point: "none" });
  }

  #report(at) {
    this.onDrawn(this.#unreported, at);
    this.#unreported = null;
  }

  #show(name, { arrow = "", point = "centre", text = "", tone = null }) {
    Object.assign(this.root.dataset, { state: name, arrow: arrow ?? "", point });
    this.text.textContent = text;
    if (!tone) return;
    const oscillator = new OscillatorNode(this.#sound, { frequency: tone });
    oscillator.connect(new GainNode(this.#sound, { gain: 0.2 })).connect(this.#sound.destination);
    oscillator.start();
    oscillator.stop(this.#sound.currentTime + TONE_SECONDS);
  }
}
