// The frames of the last steps.

const ARRAYS = { int8: Int8Array, int16: Int16Array, int32: Int32Array, float64: Float64Array };
const SPARE_FRAMES = 64; // those that have arrived and are not yet shown

export class Timeline {
  frames = [];
  span = 1;

  get last() {
    return this.frames.at(-1);
  }

  /** Take in a packet's frames. One for a t that is known replaces the old one. */
  add(packet, buffers) {
    if (packet.fresh) this.frames = [];
    else if (!this.last) return; // meant for another view of the same widget
    this.span = packet.span;
    packet.frames.forEach((frame, index) => {
      [frame.headways, frame.speeds, frame.slowed] = frame.types.map((type, part) => {
        // A copy, because a message's buffers need not be aligned.
        const { buffer, byteOffset, byteLength } = buffers[3 * index + part];
        return new ARRAYS[type](buffer.slice(byteOffset, byteOffset + byteLength));
      });
      frame.scene ??= this.last.scene;
      if (this.last?.t === frame.t) this.frames.pop();
      this.frames.push(frame);
    });
    this.frames.splice(0, Math.max(0, this.frames.length - this.span - SPARE_FRAMES));
  }

  /** The index of the frame that the move under way at `time` ends in. */
  indexAt(time) {
    let [low, high] = [0, this.frames.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.frames[middle].t >= time) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  at(time) {
    return this.frames[this.indexAt(time)];
  }

  between(start, end) {
    return this.frames.slice(this.indexAt(start), this.indexAt(end) + 1);
  }

  /** The times that a scrolling diagram shows: it fills from the left, and then scrolls. */
  windowAt(time) {
    const start = Math.max(this.frames[0].t, time - this.span);
    return [start, start + this.span];
  }
}

/**
 * Every vehicle's position `early` steps (0 to 1) before the frame's t, and then the position of
 * the front vehicle's leader. It is spacings, headway less speed, that add up to positions.
 */
export function positionsOf(frame, early = 0, into = null) {
  const { headways, speeds } = frame;
  const n = speeds.length;
  const positions = into?.length === n + 1 ? into : new Float64Array(n + 1);
  let position = frame.rear;
  for (let vehicle = 0; vehicle < n; vehicle++) {
    positions[vehicle] = position - early * speeds[vehicle];
    position += headways[vehicle] - speeds[vehicle];
  }
  positions[n] = position - early * (frame.scene.length ? speeds[0] : (frame.leadSpeed ?? 0));
  return positions;
}

/** Where the open road's lead vehicle is. */
export function leadOf(frame) {
  return (frame.lead ??= positionsOf(frame).at(-1));
}

/** The least and the greatest entry. */
export function extentOf(values) {
  let [low, high] = [Infinity, -Infinity];
  for (let index = 0; index < values.length; index++) {
    if (values[index] < low) low = values[index];
    if (values[index] > high) high = values[index];
  }
  return [low, high];
}

export const modulo = (value, divisor) => value - Math.floor(value / divisor) * divisor;
