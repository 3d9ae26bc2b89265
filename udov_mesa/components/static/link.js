// Requests to Python, one at a time: nothing can pile up, so Pause has nothing to wait behind.

const PATIENCE_MS = 20_000;
const SLOW_MS = 1500;
// These leave the present run behind, so a replay that is under way need not finish.
const DEPARTURES = ["seek", "reset", "choose", "open", "restore"];

export class Link {
  #model;
  #waiting = [];
  #awaited = null;
  #timer = 0;
  #sent = 0;
  #prefix = Math.random().toString(36).slice(2);
  #count = 0;

  /** `onPacket(packet, buffers, request)` also gets what Python sends unasked, with no request. */
  constructor(model, onPacket) {
    this.#model = model;
    model.on("msg:custom", (packet, buffers) => {
      const request = packet.token && packet.token === this.#awaited?.token ? this.#awaited : null;
      if (request) this.#awaited = null;
      if (request && packet.replaying && !DEPARTURES.some((type) => this.has(type))) {
        this.#waiting.unshift({ type: "resume" });
      }
      onPacket(packet, buffers, request);
      this.#sendNext();
    });
  }

  get isIdle() {
    return this.#awaited === null && this.#waiting.length === 0;
  }

  /** Whether Python is taking long over its answer. */
  get isSlow() {
    return this.#awaited !== null && performance.now() - this.#sent > SLOW_MS;
  }

  /** Whether a request of this type waits, to be sent or for its answer. */
  has(type) {
    return this.#awaited?.type === type || this.#waiting.some((request) => request.type === type);
  }

  request(type, fields = {}) {
    this.#waiting.push({ type, ...fields });
    this.#sendNext();
  }

  /** For a control that is being dragged: this takes the place of its last request, if unsent. */
  update(type, fields) {
    const last = this.#waiting.at(-1);
    if (last?.type === type && last.name === fields.name) this.#waiting.pop();
    this.request(type, fields);
  }

  #sendNext() {
    if (this.#awaited !== null) return;
    clearTimeout(this.#timer);
    if (!this.#waiting.length) return;
    this.#awaited = { ...this.#waiting.shift(), token: `${this.#prefix}-${this.#count++}` };
    this.#model.send(this.#awaited);
    this.#sent = performance.now();
    this.#timer = setTimeout(() => this.#startOver(), PATIENCE_MS);
  }

  // A reply is lost when the connection drops, as when a laptop sleeps.
  #startOver() {
    this.#awaited = null;
    this.#waiting.unshift({ type: "hello" });
    this.#sendNext();
  }

  close() {
    clearTimeout(this.#timer);
    this.#waiting = [];
  }
}
