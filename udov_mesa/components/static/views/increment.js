// The rule's increment map, with the vehicles on it.

import { Card } from "../card.js";
import { Plot, dot, label } from "../plot.js";

const MOST_TILES = 24; // along each axis

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** udOV adds V(leader's headway now) − V(own headway a step ago) to a headway. */
function headwayMap({ scene: { C, T, length }, frame, timeline, units }) {
  const V = (headway) => clamp(headway - C, 0, T);
  const { headways, speeds } = frame;
  const before = timeline.at(frame.t - 1);
  const range = { low: C - T - 0.5, high: C + 2 * T + 0.5, unit: units.headway };
  return {
    name: "ΔH",
    x: { ...range, title: "own H at t − 1" },
    y: { ...range, title: "leader's H" },
    marks: [
      [C, "C"],
      [C + T, "C + T"],
    ],
    increment: (own, leaders) => V(leaders) - V(own),
    // On the open road the front vehicle's leader is not observed.
    count: length ? headways.length : headways.length - 1,
    // Without the frame before, a speed tells the headway that it came from, as far as it matters.
    xOf: before.t === frame.t - 1 ? (n) => before.headways[n] : (n) => C + speeds[n],
    yOf: (n) => headways[(n + 1) % headways.length],
  };
}

/** The classic rules choose a speed from the gap, so theirs is a map of the change in speed. */
function speedMap({ scene: { T, rule }, frame: { headways, speeds }, units }) {
  return {
    name: "Δv",
    x: { low: -0.5, high: T + 2.5, unit: units.headway, title: "gap" },
    y: { low: -0.5, high: T + 0.5, unit: units.speed, title: "speed" },
    marks: [],
    increment: (gap, speed) => Math.min(gap, T, rule === "nasch" ? speed + 1 : T) - speed,
    count: speeds.length,
    xOf: (n) => headways[n] - speeds[n] - 1,
    yOf: (n) => speeds[n],
  };
}

export class IncrementView {
  constructor(stage) {
    this.card = new Card(stage, "increment", "Increment map");
    this.node = this.card.node;
  }

  draw(stage) {
    const { card } = this;
    const { theme, scene, frame } = stage;
    const map = scene.rule === "udov" ? headwayMap(stage) : speedMap(stage);
    const scale = `linear-gradient(90deg, ${theme.fall}, ${theme.card}, ${theme.rise})`;
    card.setLegend([
      ["scale", scale, "+T", `${map.name} −T`],
      ["dot", theme.ink, "vehicles"],
    ]);
    if (!card.begin(stage, frame)) return;

    const room = map.marks.length ? { right: 3.1 } : {};
    const plot = new Plot(card, theme, map.x, map.y, { left: 3.4, ...room });
    for (const [x0, x1, x] of tiles(map.x)) {
      for (const [y0, y1, y] of tiles(map.y)) {
        const share = map.increment(x, y) / scene.T;
        if (!share) continue;
        const [left, top] = [Math.round(plot.x(x0)), Math.round(plot.y(y1))];
        card.pen.fillStyle = share > 0 ? theme.rise : theme.fall;
        card.pen.globalAlpha = Math.abs(share);
        card.pen.fillRect(left, top, Math.round(plot.x(x1)) - left, Math.round(plot.y(y0)) - top);
      }
    }
    card.pen.globalAlpha = 1;
    plot.drawAxes({ grid: false });
    for (const [mark, name] of map.marks) {
      const { low, high } = map.x;
      const cross = [[mark, low], [mark, high], null, [low, mark], [high, mark]];
      plot.line(cross, theme.muted, 1, [3, 3]);
      label(card.pen, name, plot.right + 4, plot.y(mark), theme.ink, "left");
    }
    drawVehicles(plot, map, theme);
  }
}

/** [from, to, middle] of each tile: one for each whole number, while those are few. */
function tiles({ low, high }) {
  const count = Math.min(MOST_TILES, high - low);
  const size = (high - low) / count;
  return Array.from({ length: count }, (_, at) => [0, 1, 0.5].map((k) => low + (at + k) * size));
}

/** A dot's area grows with the vehicles on it. Those off the map are at its edge. */
function drawVehicles(plot, map, theme) {
  const counts = new Map();
  for (let vehicle = 0; vehicle < map.count; vehicle++) {
    const x = plot.x(clamp(map.xOf(vehicle), map.x.low + 0.5, map.x.high - 0.5));
    const y = plot.y(clamp(map.yOf(vehicle), map.y.low + 0.5, map.y.high - 0.5));
    const place = (Math.round(x) << 12) + Math.round(y);
    counts.set(place, (counts.get(place) ?? 0) + 1);
  }
  for (const [place, count] of counts) {
    const radius = 2.4 + 0.6 * plot.em * Math.sqrt(count / map.count);
    dot(plot.pen, place >> 12, place & 4095, radius, theme.ink, theme.card);
  }
}
