// The address holds the experiment. Python writes and reads all of it but the step and the view.

const WHILE_PLAYING_MS = 1000; // browsers limit how often the address may change

export class Address {
  #experiment = null;
  #written = 0;
  #wantsPlay = true;

  constructor(stage) {
    this.stage = stage;
    stage.views.push(this);
    stage.listeners.push((packet, request) => {
      if (packet.page) this.#experiment = packet.page.address;
      if (["choose", "open"].includes(request?.type)) this.#wantsPlay = !packet.error;
      else if (["seek", "reset"].includes(request?.type)) this.#wantsPlay = false;
      if (!this.#wantsPlay || !request || packet.replaying) return;
      this.#wantsPlay = false;
      if (!matchMedia("(prefers-reduced-motion: reduce)").matches) stage.player.play();
    });
  }

  /** Take the view from the address, and give the fields of the request that restores the rest. */
  read() {
    const address = location.hash.slice(1);
    const fields = new URLSearchParams(address);
    this.stage.setUnits(fields.get("units") === "cells" ? "cells" : "si");
    this.stage.player.playing = false;
    this.#wantsPlay = !fields.has("t") || fields.has("playing");
    return { address };
  }

  get url() {
    const { timeline, system, player } = this.stage;
    const view = `${system === "cells" ? "&units=cells" : ""}${player.playing ? "&playing=1" : ""}`;
    return new URL(`#${this.#experiment}&t=${timeline.last.t}${view}`, location).href;
  }

  draw({ player, replaying, link }) {
    const isEarly = player.playing && performance.now() - this.#written < WHILE_PLAYING_MS;
    if (isEarly || replaying || !this.#experiment || link.has("restore")) return;
    this.#written = performance.now();
    if (this.url !== location.href) history.replaceState(history.state, "", this.url);
  }
}
