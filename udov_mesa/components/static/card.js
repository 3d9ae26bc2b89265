// A view's frame: its title, its legend, and a canvas that stays sharp at any size.

import { element } from "./dom.js";
import { label } from "./plot.js";

export class Card {
  #legend = element("div.legend");
  #legendKey = "";
  #drawnKey = [];
  #font = "";
  width = 0;
  height = 0;

  /** `name` is the canvas's test id, `help` says what it shows, and `controls` go by the title. */
  constructor(stage, name, title, help, ...controls) {
    this.canvas = element("canvas", { role: "img", "aria-label": title, "data-testid": name });
    this.pen = this.canvas.getContext("2d");
    this.title = element("div.title", { role: "heading", "aria-level": 2, title: help }, title);
    this.holder = element("div.canvas", {}, this.canvas);
    const header = element("div.card-header", {}, this.title, ...controls, this.#legend);
    this.node = element(`section.card.${name}`, { "data-help": help }, header, this.holder);
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [Math.floor(contentRect.width), Math.floor(contentRect.height)];
      this.em = parseFloat(getComputedStyle(this.#legend).fontSize);
      stage.redraw();
    }).observe(this.holder);
  }

  /** Clear the canvas, unless it already shows what `key` stands for. Returns whether to draw. */
  begin(stage, ...key) {
    const { canvas, pen, width, height } = this;
    this.ratio = window.devicePixelRatio;
    key.push(stage.epoch, width, height, this.ratio);
    if (width < 90 || height < 50 || key.every((part, at) => part === this.#drawnKey[at])) {
      return false;
    }
    this.#drawnKey = key;
    const [across, down] = [width, height].map((size) => Math.round(size * this.ratio));
    if (canvas.width !== across || canvas.height !== down) {
      [canvas.width, canvas.height] = [across, down];
      this.#font = "";
      [canvas.style.width, canvas.style.height] = [`${width}px`, `${height}px`];
    }
    pen.setTransform(this.ratio, 0, 0, this.ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    // Setting a font makes the browser restyle the page.
    const font = `${this.em}px ${stage.theme.family}`;
    if (font !== this.#font) pen.font = this.#font = font;
    return true;
  }

  /** In place of a chart that has no meaning for this model. */
  excuse(stage, reason) {
    this.setLegend([]);
    if (!this.begin(stage, reason)) return;
    label(this.pen, reason, this.width / 2, this.height / 2, stage.theme.muted);
  }

  /** Each entry is `[shape, paint, text, textBefore]`, or false. The style sheet has the shapes. */
  setLegend(entries) {
    const shown = entries.filter(Boolean);
    const key = JSON.stringify(shown);
    if (key === this.#legendKey) return;
    this.#legendKey = key;
    this.#legend.replaceChildren(
      ...shown.map(([shape, paint, text, before]) => {
        const swatch = element(`i.swatch.is-${shape}`);
        swatch.style.setProperty("--paint", paint);
        return element("span", {}, before, swatch, text);
      }),
    );
  }
}
