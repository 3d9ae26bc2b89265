// The rule's increment map, with the vehicles on it.

import { Card } from "../card.js";
import { clamp, headwayOf } from "../frame.js";
import { Plot, dot } from "../plot.js";

const HELP =
  "What the rule does in one step, for each situation that a driver can be in; the dots are " +
  "the drivers now.";

/** The paper's map: a vehicle's headway a step ago, and its leader's now. */
function byHeadways({ scene: { C, road }, frame, timeline, units }) {
  const before = timeline.at(frame.t - 1);
  const isKnown = before.t === frame.t - 1 && before.count === frame.count;
  return {
    name: "ΔH",
    titles: ["own H at t − 1", "leader's H"],
    units: [units.headway, units.headway],
    // On the open road the front vehicle's leader is not observed.
    count: road === "ring" ? frame.count : frame.count - 1,
    // Without the frame before, a speed tells the headway that it came from, as far as it matters.
    xOf: isKnown ? (n) => headwayOf(before, n) : (n) => C + frame.speeds[n],
    yOf: (n) => headwayOf(frame, (n + 1) % frame.count),
  };
}

/** For any other rule, the change in speed by gap and speed. */
function bySpeed({ frame, units }) {
  return {
    name: "Δv",
    titles: ["gap", "speed"],
    units: [units.headway, units.speed],
    count: frame.count,
    xOf: (n) => frame.spacings[n] - 1,
    yOf: (n) => frame.speeds[n],
  };
}

export class IncrementView {
  constructor(stage) {
    this.card = new Card(stage, "increment", "Increment map", HELP);
    this.node = this.card.node;
  }

  suits(scene) {
    return scene.increments !== null;
  }

  draw(stage) {
    const { card } = this;
    const { theme, scene, frame } = stage;
    if (!this.suits(scene)) return card.excuse(stage, "Only for one lane, with no way in or out.");
    const { ofHeadway, ranges, tiles } = scene.increments;
    const map = ofHeadway ? byHeadways(stage) : bySpeed(stage);
    [map.x, map.y] = ranges.map(([low, high], axis) => {
      return { low: low - 0.5, high: high + 0.5, unit: map.units[axis], title: map.titles[axis] };
    });
    const scale = `linear-gradient(90deg, ${theme.fall}, ${theme.card}, ${theme.rise})`;
    card.setLegend([
      ["scale", scale, "+T", `${map.name} −T`],
      ["dot", theme.ink, "vehicles"],
    ]);
    if (!card.begin(stage, frame)) return;

    const plot = new Plot(card, theme, map.x, map.y, { left: 3.4, right: ofHeadway ? 3.1 : 0.9 });
    tiles.forEach((column, across) => {
      const edgeX = (at) => Math.round(plot.left + (at * plot.width) / tiles.length);
      const edgeY = (at) => Math.round(plot.bottom - (at * plot.height) / column.length);
      column.forEach((increment, up) => {
        const [left, top] = [edgeX(across), edgeY(up + 1)];
        card.pen.fillStyle = increment > 0 ? theme.rise : theme.fall;
        card.pen.globalAlpha = Math.min(1, Math.abs(increment / scene.T));
        if (increment) card.pen.fillRect(left, top, edgeX(across + 1) - left, edgeY(up) - top);
      });
    });
    card.pen.globalAlpha = 1;
    plot.drawAxes({ grid: false });
    const marks = ofHeadway ? scene.marks : [];
    for (const [mark] of marks) {
      const { low, high } = map.x;
      const cross = [[mark, low], [mark, high], null, [low, mark], [high, mark]];
      plot.line(cross, theme.muted, 1, [3, 3]);
    }
    plot.nameLevels(marks);
    drawVehicles(plot, map, theme);
  }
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
