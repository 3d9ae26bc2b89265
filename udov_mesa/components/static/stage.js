// What the views of one widget share, and the loop that draws them.

import { element, setAttribute } from "./dom.js";
import { Link } from "./link.js";
import { Player } from "./player.js";
import { hostIsDark, readTheme } from "./theme.js";
import { Timeline } from "./timeline.js";
import { unitsOf } from "./units.js";

const POLL_MS = 300;

export class Stage {
  root = element("div.root");
  timeline = new Timeline();
  /** Each has `draw(stage)`. */
  views = [];
  /** Each is called with every packet. */
  listeners = [];
  /** Rises whenever everything must be drawn afresh: a new model, theme or units. */
  epoch = 0;
  /** The vehicle that the close-up follows. */
  followed = 0;
  system = "cells";
  jamSpeed = null;
  regime = undefined;
  error = "";
  /** "light" or "dark"; by default as the page round the widget. */
  scheme = null;
  #isStale = true;
  #drawnTime = NaN;

  constructor(model, host) {
    this.host = host;
    this.link = new Link(model, (...received) => this.#receive(...received));
    this.player = new Player(this.timeline, this.link);
  }

  /** Start drawing. Returns the function that stops it. */
  open() {
    this.host.append(this.root);
    this.link.request("hello");
    let before = performance.now();
    const loop = (now) => {
      animation = requestAnimationFrame(loop);
      this.#tick(Math.min(0.25, Math.max(0.001, (now - before) / 1000)));
      before = now;
    };
    let animation = requestAnimationFrame(loop);
    const timer = setInterval(() => {
      this.matchScheme();
      if (this.regime === null && this.link.isIdle && !this.player.playing) {
        this.link.request("poll");
      }
    }, POLL_MS);
    return () => {
      cancelAnimationFrame(animation);
      clearInterval(timer);
      this.link.close();
      this.root.remove();
    };
  }

  get time() {
    return this.player.time;
  }

  redraw({ afresh = false } = {}) {
    this.#isStale = true;
    if (afresh) this.epoch++;
  }

  setUnits(system) {
    this.system = system;
    this.redraw({ afresh: true });
  }

  matchScheme() {
    const scheme = this.scheme ?? (hostIsDark(this.host) ? "dark" : "light");
    if (this.theme && scheme === this.root.dataset.scheme) return;
    this.root.dataset.scheme = scheme;
    this.theme = readTheme(this.root);
    this.redraw({ afresh: true });
  }

  follow(vehicle) {
    this.followed = vehicle;
    this.redraw();
  }

  brake(vehicle) {
    this.follow(vehicle);
    this.link.request("brake", { vehicle, playing: this.player.playing });
  }

  #receive(packet, buffers, isReply) {
    this.timeline.add(packet, buffers);
    if (!this.timeline.last) return;
    if (packet.frames.length) this.player.onFrames(packet.fresh);
    if (packet.fresh) {
      const { nVehicles, length } = this.timeline.last.scene;
      this.followed = Math.floor(nVehicles * (length ? 0.5 : 0.85));
    }
    if ("regime" in packet) ({ regime: this.regime, jamSpeed: this.jamSpeed } = packet);
    if (isReply && packet.error) this.player.playing = false;
    if (isReply && (packet.error || packet.frames.length)) this.error = packet.error ?? "";
    this.listeners.forEach((listener) => listener(packet, isReply));
    this.redraw({ afresh: packet.fresh });
  }

  #tick(seconds) {
    if (!this.theme) this.matchScheme();
    if (!this.timeline.last || !this.theme) return;
    this.player.tick(seconds);
    if (this.#isStale || this.time !== this.#drawnTime) {
      [this.#isStale, this.#drawnTime] = [false, this.time];
      this.frame = this.timeline.at(this.time);
      this.scene = this.frame.scene;
      this.units = unitsOf(this.scene, this.system);
      this.views.forEach((view) => view.draw(this));
    }
    const atRest = !this.player.playing && this.time === this.timeline.last.t && this.link.isIdle;
    setAttribute(this.root, "data-at-rest", atRest);
  }
}
