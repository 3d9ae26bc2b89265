// Requests to Python, one at a time: nothing can pile up, so Pause has nothing to wait behind.

const PATIENCE_MS = 20_000;

export class Link {
  #model;
  #waiting = [];
  #awaited = null;
  #timer = 0;
  #prefix = Math.random().toString(36).slice(2);
  #count = 0;

  /** `onPacket(packet, buffers, isReply)` also gets what Python sends unasked. */
  constructor(model, onPacket) {
    this.#model = model;
    model.on("msg:custom", (packet, buffers) => {
      const isReply = packet.token != null && packet.token === this.#awaited;
      if (isReply) this.#awaited = null;
      onPacket(packet, buffers, isReply);
      this.#sendNext();
    });
  }

  get isIdle() {
    return this.#awaited === null && this.#waiting.length === 0;
  }

  /** Whether a request of this type waits to be sent. */
  has(type) {
    return this.#waiting.some((request) => request.type === type);
  }

  request(type, fields = {}) {
    this.#waiting.push({ type, ...fields });
    this.#sendNext();
  }

  #sendNext() {
    if (this.#awaited !== null) return;
    clearTimeout(this.#timer);
    if (!this.#waiting.length) return;
    this.#awaited = `${this.#prefix}-${this.#count++}`;
    this.#model.send({ ...this.#waiting.shift(), token: this.#awaited });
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
