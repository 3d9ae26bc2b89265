// A slider that holds cells and steps, and reads in the units on show.

import { element, setAttribute, setText } from "./dom.js";
import { quantity } from "./units.js";

const THROTTLE_MS = 150; // each value sent is an edit in the run's log

export class Slider {
  #isHeld = false;
  #timer = 0;

  /** `dimension` is a key of the units. `onChange` gets each new value. */
  constructor(stage, { label, help, dimension, at_top: atTop }, onChange) {
    Object.assign(this, { stage, dimension, atTop });
    const send = () => {
      clearTimeout(this.#timer);
      this.#timer = 0;
      onChange(this.value);
    };
    this.input = element("input", {
      type: "range",
      "aria-label": label,
      oninput: () => {
        [this.#isHeld, this.value] = [true, Number(this.input.value)];
        this.#timer ||= setTimeout(send, THROTTLE_MS);
        this.draw();
      },
      onchange: send,
      onpointerup: () => (this.#isHeld = false),
      onkeyup: () => (this.#isHeld = false),
      onblur: () => (this.#isHeld = false),
    });
    this.input.addEventListener("change", () => (this.#isHeld = false));
    this.reading = element("span.reading");
    const name = element("span.slider-name", {}, label);
    this.node = element("div.slider", { title: help }, name, this.reading, this.input);
  }

  /** Show the value in force, unless the hand is ahead of it. */
  show({ low, high, step, value }) {
    if (this.#isHeld || this.#timer) return;
    Object.assign(this.input, { min: low, max: high, step, value });
    this.value = value;
    this.draw();
  }

  draw() {
    if (!this.stage.units) return;
    const isOff = this.atTop && this.value >= Number(this.input.max) - this.input.step / 2;
    const text = isOff ? this.atTop : quantity(this.value, this.stage.units[this.dimension]);
    setText(this.reading, text);
    setAttribute(this.input, "aria-valuetext", text);
  }
}
