// Axes, lines and labels on a card's canvas. Data are in cells and steps; only ticks convert.

import { format } from "./units.js";

/** Round values between `low` and `high`, at most about `most` of them, as [value, text]. */
export function ticks(low, high, most, unit) {
  const rough = ((high - low) * unit.factor) / Math.max(1, most);
  if (!(rough > 0)) return [];
  const power = 10 ** Math.floor(Math.log10(rough));
  let gap = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * (1 - 1e-9));
  if (unit.isWhole) gap = Math.max(1, gap);
  const first = Math.ceil((low * unit.factor) / gap - 1e-9);
  const count = Math.floor((high * unit.factor) / gap + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => {
    const shown = (first + index) * gap;
    return [shown / unit.factor, format(shown)];
  });
}

export function label(pen, text, x, y, colour, align = "center", baseline = "middle", widest) {
  [pen.fillStyle, pen.textAlign, pen.textBaseline] = [colour, align, baseline];
  pen.fillText(text, x, y, widest);
}

/** `points` are [x, y] in pixels; a null lifts the pen. */
export function polyline(pen, points, colour, width = 1, dashes = []) {
  pen.beginPath();
  let isDown = false;
  for (const point of points) {
    if (point && isDown) pen.lineTo(point[0], point[1]);
    else if (point) pen.moveTo(point[0], point[1]);
    isDown = Boolean(point);
  }
  [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [colour, width, "bevel"];
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

export function dot(pen, x, y, radius, fill, edge) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = fill;
  if (fill) pen.fill();
  [pen.strokeStyle, pen.lineWidth] = [edge, 1.5];
  if (edge) pen.stroke();
}

const titled = ({ title, unit }) => (unit.name ? `${title} (${unit.name})` : title);

export class Plot {
  /**
   * Each axis is `{ low, high, unit, title }`; an x axis without a title has no tick labels.
   * `margins` are in ems, and `band` and `column` are the part of the canvas to use, in pixels.
   */
  constructor(card, theme, xAxis, yAxis, options = {}) {
    const { band = [0, card.height], column = [0, card.width], ...margins } = options;
    this.edge = column[0];
    Object.assign(this, { pen: card.pen, em: card.em, theme, xAxis, yAxis });
    const { left = 3.9, right = 0.9, top = 0.6, bottom = xAxis.title ? 2.9 : 0.5 } = margins;
    this.left = Math.round(column[0] + left * card.em);
    this.right = Math.round(column[1] - right * card.em);
    this.top = Math.round(band[0] + top * card.em);
    this.bottom = Math.round(band[1] - bottom * card.em);
    [this.width, this.height] = [this.right - this.left, this.bottom - this.top];
  }

  x(value) {
    const { low, high } = this.xAxis;
    return this.left + ((value - low) / (high - low)) * this.width;
  }

  y(value) {
    const { low, high } = this.yAxis;
    return this.bottom - ((value - low) / (high - low)) * this.height;
  }

  drawAxes({ grid = true } = {}) {
    const { pen, em, theme, xAxis, yAxis, left, right, top, bottom } = this;
    const mostUp = Math.max(2, this.height / (2.3 * em));
    for (const [value, text] of ticks(yAxis.low, yAxis.high, mostUp, yAxis.unit)) {
      const y = Math.round(this.y(value));
      pen.fillStyle = theme.grid;
      pen.fillRect(left - 3, y, grid ? this.width + 3 : 3, 1);
      if (!yAxis.isShared) label(pen, text, left - 5, y + 1, theme.muted, "right");
    }
    const digits = format(Math.round(xAxis.high * xAxis.unit.factor)).length;
    const mostAcross = this.width / (Math.max(3, 0.65 * digits + 1.5) * em);
    for (const [value, text] of ticks(xAxis.low, xAxis.high, Math.min(9, mostAcross), xAxis.unit)) {
      pen.fillStyle = theme.muted;
      pen.fillRect(this.x(value) - 0.5, bottom, 1, 3);
      const isByNeighbour = yAxis.isShared && this.x(value) < left + 0.3 * digits * em;
      if (xAxis.title && !isByNeighbour) label(pen, text, this.x(value), bottom + em, theme.muted);
    }
    pen.fillStyle = theme.muted;
    pen.fillRect(left, bottom, this.width, 1);
    if (xAxis.title) label(pen, titled(xAxis), (left + right) / 2, bottom + 2.25 * em, theme.muted);
    if (yAxis.title && !yAxis.isShared) {
      pen.save();
      pen.translate(this.edge + 0.6 * em, (top + bottom) / 2);
      pen.rotate(-Math.PI / 2);
      label(pen, titled(yAxis), 0, 0, theme.muted);
      pen.restore();
    }
  }

  /** Name heights at the right. `marks` are [value, name], rising; the names keep apart. */
  nameLevels(marks) {
    let y = Infinity;
    for (const [value, name] of marks) {
      y = Math.min(this.y(value), y - this.em);
      label(this.pen, name, this.right + 4, y, this.theme.ink, "left");
    }
  }

  /** Draw inside the axes alone; `spill` is how many pixels may pass above and below. */
  clipped(draw, spill = 0) {
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top - spill, this.width, this.height + 2 * spill);
    pen.clip();
    draw();
    pen.restore();
  }

  /** `points` are [x, y] in data; a null lifts the pen. */
  line(points, ...style) {
    const pixels = points.map((point) => point && [this.x(point[0]), this.y(point[1])]);
    polyline(this.pen, pixels, ...style);
  }

  box(x0, y0, x1, y1, colour, opacity = 1) {
    const { pen } = this;
    [pen.fillStyle, pen.globalAlpha] = [colour, opacity];
    pen.fillRect(this.x(x0), this.y(y1), this.x(x1) - this.x(x0), this.y(y0) - this.y(y1));
    pen.globalAlpha = 1;
  }
}
