// The numbers.

import { element, setText } from "../dom.js";
import { format } from "../units.js";

const NONE = "–";

/** For each readout its test id, its label, and what gives its [value, unit, note]. */
const READOUTS = [
  ["clock", "Time t", clock],
  ["flux", "Flux", flux],
  ["jam-size", "Jam size", jamSize],
  ["n-jams", "Jams", jams],
  ["jam-speed", "Jam speed", jamSpeed],
  ["regime", "Long-run regime", regime],
];

function clock({ frame, units, system, scene }) {
  const note = system === "cells" ? `${format(frame.t * scene.seconds)} s` : `step ${frame.t}`;
  return [format(frame.t * units.time.factor), units.time.name, note];
}

function flux({ frame, units, system }) {
  const isCells = system === "cells";
  const value = frame.flux == null ? NONE : format(frame.flux * units.flux.factor, isCells ? 3 : 0);
  const speed = format(frame.mean_speed * units.speed.factor, isCells ? 2 : 0);
  return [value, units.flux.name, `at ${speed} ${units.speed.name}`];
}

function jamSize({ frame, scene }) {
  const note = frame.min_spacing < 1 ? "vehicles overlap" : "vehicles stopped";
  return [String(frame.jam_size), `of ${scene.nVehicles}`, note];
}

function jams({ frame }) {
  return [String(frame.n_jams), "", frame.n_jams === 1 ? "queue" : "separate queues"];
}

function jamSpeed({ jamSpeed: speed, units, system }) {
  if (speed == null) return [NONE, "", "no jam to follow"];
  const direction = speed < 0 ? "upstream" : speed > 0 ? "downstream" : "standing";
  const note = `${direction}, last 120 steps`;
  return [format(speed * units.speed.factor, system === "cells" ? 2 : 1), units.speed.name, note];
}

function regime({ regime: found }) {
  if (!found) return ["…", "", "looking for the cycle"];
  const cycle = found.period === 1 ? "steady" : `${found.period}-step cycle`;
  return [found.name, "", found.reason ?? `${cycle} from step ${found.transient}`];
}

export class ReadoutsView {
  constructor() {
    this.parts = READOUTS.map(([id]) => [
      element("span.value", { "data-testid": id }),
      element("span.unit"),
      element("div.note"),
    ]);
    const readouts = READOUTS.map(([, name], index) => {
      const [value, unit, note] = this.parts[index];
      const figure = element("div.figure", {}, value, unit);
      return element("div.readout", {}, element("div.label", {}, name), figure, note);
    });
    this.node = element("section.readouts", { "aria-label": "Readouts" }, ...readouts);
  }

  draw(stage) {
    READOUTS.forEach(([, , read], index) => {
      read(stage).forEach((text, part) => setText(this.parts[index][part], text));
    });
  }
}
