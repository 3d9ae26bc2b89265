// The shapes that a road is drawn in. A track shows the cells from `low` to `high`, at `scale`
// pixels a cell. `across` is in pixels from the road's middle: out of a ring, up from a strip.

import { modulo } from "../frame.js";

class Track {
  constructor(lanes, laneWidth) {
    Object.assign(this, { lanes, laneWidth, halfWidth: (lanes * laneWidth) / 2 });
  }

  /** The middle of a lane. Lane 0 is on the drivers' right. */
  across(lane) {
    return (lane + 0.5) * this.laneWidth - this.halfWidth;
  }

  laneAt(across) {
    return Math.floor((across + this.halfWidth) / this.laneWidth);
  }
}

/** The whole ring, clockwise from the top. */
export class RingTrack extends Track {
  /** Signs stand inside it. */
  side = -1;

  constructor(centreX, centreY, radius, length, lanes, laneWidth) {
    super(lanes, laneWidth);
    Object.assign(this, { centreX, centreY, radius, low: 0, high: length, lap: length });
    this.scale = (2 * Math.PI * radius) / length;
  }

  #angle(cell) {
    return (2 * Math.PI * cell) / this.lap - Math.PI / 2;
  }

  /** A position as a cell of this track. */
  cellOf(position) {
    return modulo(position, this.lap);
  }

  point(cell, across = 0) {
    const [angle, radius] = [this.#angle(cell), this.radius + across];
    return [this.centreX + radius * Math.cos(angle), this.centreY + radius * Math.sin(angle)];
  }

  /** The cell and the `across` of a point. */
  locate(x, y) {
    const [right, up] = [x - this.centreX, this.centreY - y];
    const cell = (Math.atan2(right, up) * this.lap) / (2 * Math.PI);
    return [this.cellOf(cell), Math.hypot(right, up) - this.radius];
  }

  /** The direction of travel, as an angle on the canvas. */
  heading(cell) {
    return this.#angle(cell) + Math.PI / 2;
  }

  /** Add a stretch along the road to the pen's path. */
  trace(pen, from, to, across = 0) {
    pen.moveTo(...this.point(from, across));
    pen.arc(this.centreX, this.centreY, this.radius + across, this.#angle(from), this.#angle(to));
  }
}

/** A straight stretch, left to right: of a straight road, or of a ring of length `lap`. */
export class StripTrack extends Track {
  side = 1;

  constructor(left, right, y, low, high, lanes, laneWidth, lap = null) {
    super(lanes, laneWidth);
    Object.assign(this, { left, right, y, low, high, lap });
    this.scale = (right - left) / (high - low);
  }

  cellOf(position) {
    const behind = (this.low + this.high - this.lap) / 2;
    return this.lap ? behind + modulo(position - behind, this.lap) : position;
  }

  point(cell, across = 0) {
    return [this.left + (cell - this.low) * this.scale, this.y - across];
  }

  locate(x, y) {
    return [this.low + (x - this.left) / this.scale, this.y - y];
  }

  heading() {
    return 0;
  }

  trace(pen, from, to, across = 0) {
    // On a ring, a stretch that begins far ahead may reach round into view from behind.
    for (const shift of this.lap ? [0, -this.lap] : [0]) {
      const [first, last] = [Math.max(from + shift, this.low), Math.min(to + shift, this.high)];
      if (first >= last) continue;
      pen.moveTo(...this.point(first, across));
      pen.lineTo(...this.point(last, across));
    }
  }
}

export function shows(track, cell, margin = 0) {
  return cell >= track.low - margin && cell <= track.high + margin;
}

export function band(pen, track, from, to, across, width, colour, dashes = []) {
  pen.beginPath();
  track.trace(pen, from, to, across);
  [pen.strokeStyle, pen.lineWidth] = [colour, width];
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}
