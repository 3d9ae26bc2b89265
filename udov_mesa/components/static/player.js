// The playhead. It moves smoothly through frames that it asks Python for a moment ahead.

const SECONDS_IN_HAND = 0.1;
const LONGEST_GLIDE = 0.25; // seconds

export class Player {
  time = 0;
  speed = 10; // steps a second
  playing = false;
  /** Whether it shows frames that are held here, and not the model's present state. */
  isLookingBack = false;
  #glide = LONGEST_GLIDE;
  #lastArrival = 0;

  /** Without a `link` there is only what the timeline holds. */
  constructor(timeline, link) {
    this.timeline = timeline;
    this.link = link;
  }

  play() {
    this.playing = true;
  }

  pause() {
    if (!this.playing) return;
    this.playing = false;
    if (this.isLookingBack) this.lookAt(Math.ceil(this.time));
    else this.link?.request("poll"); // for readouts that are exact, not a moment old
  }

  step() {
    this.playing = false;
    if (this.isLookingBack) this.lookAt(Math.ceil(this.time) + 1);
    else this.link?.request("advance", { steps: 1 });
  }

  lookAt(time) {
    this.time = this.timeline.at(time).t;
    this.isLookingBack = this.time < this.timeline.last.t;
  }

  /** New frames have come. If something else steps the model, glide at its pace. */
  onFrames(isFresh) {
    const now = performance.now() / 1000;
    this.#glide = Math.min(LONGEST_GLIDE, now - this.#lastArrival);
    this.#lastArrival = now;
    this.isLookingBack = false;
    if (isFresh) this.time = this.timeline.last.t;
  }

  tick(seconds) {
    const newest = this.timeline.last.t;
    if (!this.playing) {
      if (this.isLookingBack) return;
      // At rest the page shows the model's own state, never an earlier one.
      this.time = Math.min(newest, Math.max(this.time, newest - 1) + seconds / this.#glide);
      return;
    }
    // When Python cannot keep up, slow down evenly instead of stalling between batches.
    const affordable = Math.max(newest - this.time, 0.5) / (0.6 * SECONDS_IN_HAND);
    this.time = Math.min(newest, this.time + Math.min(this.speed, affordable) * seconds);
    const wanted = this.speed * SECONDS_IN_HAND;
    const inHand = newest - this.time;
    if (!this.link) {
      this.playing = this.isLookingBack = inHand > 0;
    } else if (inHand <= wanted && this.link.isIdle) {
      const steps = Math.max(1, Math.ceil(1.3 * wanted - inHand));
      this.link.request("advance", { steps, playing: true });
    }
  }
}
