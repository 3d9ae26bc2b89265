// The scrolling space-time diagram, by position or by vehicle.

import { Card } from "../card.js";
import { segmented } from "../dom.js";
import { Plot, dot, label } from "../plot.js";
import { leadOf, modulo, positionsOf } from "../timeline.js";
import { COUNT } from "../units.js";
import { fixtureKeys, speedKey } from "./legends.js";
import { Raster } from "./raster.js";

const MOST_OVERLAYS = 50;
const VEHICLES_IN_ZOOM = 150; // those round the followed one

export class SpaceTimeView {
  /** Until one is chosen, the paper's bare open road is by vehicle, and all else by position. */
  #axis = null;
  #raster = null;
  #rasterKey = "";
  #extent = 0;
  #extentEpoch = 0;

  constructor(stage) {
    const options = { position: "by position", vehicle: "by vehicle", zoom: "zoom" };
    this.choice = segmented("Vertical axis", options, (value) => {
      this.#axis = value;
      stage.redraw();
    });
    this.card = new Card(stage, "space-time", "Space-time diagram", this.choice);
    this.node = this.card.node;
  }

  draw(stage) {
    const { card } = this;
    const { scene, theme, timeline, time, units } = stage;
    const hasPlaces = scene.zones.length + scene.signals.length + scene.detectors.length > 0;
    const usual = scene.length || hasPlaces || scene.hasLeadProfile ? "position" : "vehicle";
    const canZoom = scene.nVehicles > VEHICLES_IN_ZOOM;
    const axis = (this.#axis === "zoom" && !canZoom ? null : this.#axis) ?? usual;
    const byVehicle = axis !== "position";
    this.choice.querySelector(`[value=${axis}]`).checked = true;
    this.choice.lastChild.hidden = !canZoom;
    const overlays = [
      !scene.length && ["line", theme.lead, "lead vehicle"],
      ...fixtureKeys(stage, ["line", theme.ink, "red signal"]),
    ];
    const hasBrake = timeline.frames.some((frame) => frame.scene.braking.length > 0);
    const brakeKey = hasBrake && ["ring", theme.ink, "brake"];
    card.setLegend([speedKey(stage), brakeKey, ...(byVehicle ? [] : overlays)]);
    if (!card.begin(stage, stage.frame, time, axis, stage.followed)) return;

    const [start, end] = timeline.windowAt(time);
    const frames = timeline.between(start, time);
    const count = axis === "zoom" ? VEHICLES_IN_ZOOM : scene.nVehicles;
    const first = Math.max(0, Math.min(stage.followed - (count >> 1), scene.nVehicles - count));
    const [low, extent] = byVehicle ? [first - 0.5, count] : this.#stretch(stage, frames, start);
    const [title, unit] = byVehicle ? ["vehicle n", COUNT] : ["position", units.position];
    const digits = String(Math.round((low + extent) * unit.factor)).length;
    const plot = new Plot(
      card,
      theme,
      { low: start, high: end, unit: units.time, title: "time" },
      { low, high: low + extent, unit, title },
      { left: 2.3 + 0.6 * Math.max(3, digits) },
    );
    if (plot.width < 1 || plot.height < 1) return;
    plot.box(start, low, end, low + extent, theme.asphalt, 0.35);

    const size = [plot.width, plot.height].map((pixels) => Math.round(pixels * card.ratio));
    const shape = [...size, timeline.span, extent, byVehicle ? first : null, card.ratio];
    const key = [...shape, stage.epoch, scene.topSpeed].join();
    if (key !== this.#rasterKey) [this.#raster, this.#rasterKey] = [new Raster(...shape), key];
    this.#raster.paint(stage, start, time);
    this.#raster.show(plot, start, time, byVehicle ? 0 : low);
    plot.clipped(() => {
      if (!byVehicle) drawFixtures(plot, stage, frames);
      drawBrakes(plot, stage, frames, byVehicle);
    });
    plot.drawAxes({ grid: false });
    if (time === 0) {
      const hint = "Each vehicle leaves a trace here, in the colour of its speed.";
      label(card.pen, hint, plot.x(end / 2), plot.y(low + extent / 2), theme.muted);
    }
  }

  /** The lowest position and the cells on show. On the open road they follow the platoon. */
  #stretch({ scene, timeline, frame, epoch }, [oldest], start) {
    if (scene.length) return [0, scene.length];
    const low = oldest.rear - Math.max(0, Math.min(1, oldest.t - start)) * oldest.speeds[0];
    const stepsToCome = Math.max(0, start + timeline.span - frame.t);
    const needed = Math.max(10, leadOf(frame) + stepsToCome * (frame.leadSpeed ?? 0) - low);
    // A new scale repaints everything, so keep the old one while it serves.
    const serves = needed < 0.96 * this.#extent && needed > 0.55 * this.#extent;
    if (!serves || this.#extentEpoch !== epoch) this.#extent = Math.ceil(1.14 * needed);
    this.#extentEpoch = epoch;
    return [low - 0.02 * this.#extent, this.#extent];
  }
}

function drawFixtures(plot, { theme, scene, time }, frames) {
  let since = 0;
  frames.forEach((frame, index) => {
    const next = frames[index + 1];
    if (next?.scene === frame.scene) return;
    for (const { start, end } of frame.scene.zones.slice(0, MOST_OVERLAYS)) {
      plot.box(frames[since].t, start, next?.t ?? time, end, theme.zone, 0.3);
    }
    since = index + 1;
  });
  for (const { position } of scene.detectors.slice(0, MOST_OVERLAYS)) {
    plot.line(
      [
        [frames[0].t, position],
        [time, position],
      ],
      theme.detector,
      2,
      [4, 3],
    );
  }
  plot.pen.fillStyle = theme.ink;
  frames.slice(0, -1).forEach((frame, index) => {
    const [from, to] = [frame.t, frames[index + 1].t].map((t) => plot.x(Math.min(t, time)));
    frame.red.slice(0, MOST_OVERLAYS).forEach((isRed, signal) => {
      const y = plot.y(frame.scene.signals[signal].position);
      if (isRed) plot.pen.fillRect(Math.floor(from), y - 3, Math.ceil(to) - Math.floor(from), 3);
    });
  });
  if (!scene.length)
    plot.line(
      frames.map((frame) => [frame.t, leadOf(frame)]),
      theme.lead,
      2,
    );
}

/** A ring where each brake began. */
function drawBrakes(plot, { theme, scene }, frames, byVehicle) {
  frames.forEach((frame, index) => {
    const before = frames[index - 1]?.scene ?? (frame.t === 0 ? { braking: [] } : frame.scene);
    if (before === frame.scene) return;
    const fresh = frame.scene.braking.slice(0, MOST_OVERLAYS).filter((vehicle) => {
      return !before.braking.includes(vehicle);
    });
    for (const vehicle of fresh) {
      const position = positionsOf(frame)[vehicle] + 0.5;
      const place = byVehicle ? vehicle : scene.length ? modulo(position, scene.length) : position;
      dot(plot.pen, plot.x(frame.t), plot.y(place), 5, null, theme.ink);
    }
  });
}
