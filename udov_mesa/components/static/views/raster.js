// The space-time diagram's pixels. They wrap round in both directions, so scrolling paints only
// the new columns, whatever the number of steps on show.

import { earlyAt, modulo, positionsOf } from "../frame.js";

const CROWD = 6; // vehicles in one pixel
const GOLDEN = 0.6180339887;

export class Raster {
  #positions = null;
  #painted = null;

  /**
   * `extent` is the cells of `lane` that the height holds, and `span` the steps across. With a
   * `firstVehicle` the height holds `extent` vehicles from that one on.
   */
  constructor(width, height, span, extent, firstVehicle, lane, ratio) {
    Object.assign(this, { width, height, extent, firstVehicle, lane, ratio });
    this.columnsAStep = width / span;
    this.rowsACell = height / extent;
    this.canvas = Object.assign(document.createElement("canvas"), { width, height });
    this.pen = this.canvas.getContext("2d");
    this.image = this.pen.createImageData(width, height);
    this.sums = Array.from({ length: 4 }, () => new Float32Array(height));
    [this.count, this.cover, this.stopped, this.total] = this.sums;
  }

  /** Paint what is missing of the times from `start` to `end`. */
  paint({ timeline, theme, scene }, start, end) {
    const last = Math.floor(end * this.columnsAStep) - 1;
    const oldest = Math.max(Math.floor(start * this.columnsAStep), last - this.width + 1);
    const first = Math.max(oldest, (this.#painted ?? -1) + 1);
    if (first > last) return;
    for (let column = first; column <= last; column++) {
      const time = (column + 0.5) / this.columnsAStep;
      const frame = timeline.at(time);
      this.sums.forEach((sum) => sum.fill(0));
      if (this.firstVehicle !== null) this.#gatherByVehicle(frame);
      else this.#gatherByPosition(frame, earlyAt(frame, time));
      this.#colour(column, theme, scene.topSpeed);
    }
    this.#painted = last;
    const [from, count] = [modulo(first, this.width), last - first + 1];
    this.pen.putImageData(this.image, 0, 0, from, 0, count, this.height);
    const wrapped = from + count - this.width;
    if (wrapped > 0) this.pen.putImageData(this.image, 0, 0, 0, 0, wrapped, this.height);
  }

  #gatherByVehicle({ speeds }) {
    const count = Math.min(this.extent, speeds.length - this.firstVehicle);
    for (let row = 0; row < count; row++) {
      this.#add(row * this.rowsACell, this.rowsACell, speeds[this.firstVehicle + row]);
    }
  }

  #gatherByPosition(frame, early) {
    const { speeds } = frame;
    const { rowsACell, height } = this;
    const [, first, end] = frame.lanes.find(([lane]) => lane === this.lane) ?? [0, 0, 0];
    const positions = (this.#positions = positionsOf(frame, early, this.#positions));
    const thickness = Math.min(Math.max(rowsACell, 1.05 * this.ratio), 4 * this.ratio);
    const slope = rowsACell / this.columnsAStep;
    const hasEnds = frame.scene.road === "highway";
    for (let row = first; row < end; row++) {
      const speed = speeds[row];
      const rows = Math.min(height, thickness * Math.sqrt(1 + (speed * slope) ** 2));
      const from = (positions[row] + 0.5) * rowsACell - rows / 2;
      const start = hasEnds ? Math.max(0, Math.min(height - rows, from)) : modulo(from, height);
      this.#add(start, rows, speed);
    }
  }

  #add(from, rows, speed) {
    const to = from + rows;
    for (let row = Math.floor(from); row < to; row++) {
      const share = Math.min(to, row + 1) - Math.max(from, row);
      const at = row < this.height ? row : row - this.height;
      this.count[at] += 1;
      this.cover[at] += share;
      if (speed === 0) this.stopped[at] += share;
      else this.total[at] += share * speed;
    }
  }

  /**
   * A pixel shows a standstill, or the mean speed of those that move. A mean of both would hide
   * the jams, so of the pixels that hold a crowd, as many stand still as of their vehicles.
   */
  #colour(column, theme, topSpeed) {
    const { data } = this.image;
    const x = modulo(column, this.width);
    for (let row = 0; row < this.height; row++) {
      const [cover, stopped] = [this.cover[row], this.stopped[row]];
      const at = 4 * ((this.height - 1 - row) * this.width + x);
      data[at + 3] = 255 * cover;
      if (cover === 0) continue;
      const needed = this.count[row] > CROWD ? (row * GOLDEN + column * 0.41) % 1 : 0.5;
      const speed = stopped > needed * cover ? 0 : this.total[row] / (cover - stopped) || 0;
      const rgb = theme.speedChannels[theme.shadeOf(0.9999 * speed, topSpeed)];
      data[at] = rgb[0];
      data[at + 1] = rgb[1];
      data[at + 2] = rgb[2];
    }
  }

  /** Show the times from `start` to `end`, with cell `low` at the plot's lower edge. */
  show(plot, start, end, low) {
    const { pen } = plot;
    const { width, height, ratio } = this;
    const firstColumn = Math.floor(start * this.columnsAStep);
    const columns = Math.min(width, Math.floor(end * this.columnsAStep) - firstColumn);
    const shiftX = modulo(firstColumn, width);
    const shiftY = modulo(Math.round(low * this.rowsACell), height);
    pen.save();
    pen.setTransform(1, 0, 0, 1, Math.round(plot.left * ratio), Math.round(plot.top * ratio));
    pen.beginPath();
    pen.rect(0, 0, columns, height);
    pen.clip();
    for (const x of [-shiftX, width - shiftX]) {
      for (const y of shiftY ? [shiftY, shiftY - height] : [0]) pen.drawImage(this.canvas, x, y);
    }
    pen.restore();
  }
}
