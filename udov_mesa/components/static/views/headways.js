// The headway profile, with C and C + T marked.

import { Card } from "../card.js";
import { extentOf, headwayOf, rowOf } from "../frame.js";
import { Plot, dot, label } from "../plot.js";
import { COUNT } from "../units.js";

const HELP =
  "Each vehicle's headway now, which is the distance that its driver reacts to; in the grey " +
  "band, even traffic cannot last.";

export class HeadwayView {
  constructor(stage) {
    this.card = new Card(stage, "headways", "Headways", HELP);
    this.node = this.card.node;
  }

  suits(scene) {
    return scene.isPlatoon;
  }

  draw(stage) {
    const { card } = this;
    const { theme, scene, frame, units, followed } = stage;
    if (!this.suits(scene)) return card.excuse(stage, "Only for one lane, with no way in or out.");
    const { C, T, marks } = scene;
    const [nVehicles, hasBand] = [frame.count, marks.length > 0];
    card.setLegend([
      ["dot", theme.speedColours[0], "stopped"],
      hasBand && ["box", theme.grid, "unstable"],
      !hasBand && ["dot", theme.speedColours.at(-1), "top speed"],
    ]);
    if (!card.begin(stage, frame, followed)) return;

    const headways = Float64Array.from(frame.speeds, (_, row) => headwayOf(frame, row));
    // The rule keeps headways within C − T and C + 2T. One long gap must not flatten the rest.
    const [least, greatest] = extentOf(headways);
    const usual = (hasBand ? C : T) + 2 * T + 1;
    const typical = frame.density ? 2 / frame.density + T : 0;
    const high = greatest <= usual ? usual : usual * Math.max(2, Math.ceil(typical / usual));
    const plot = new Plot(
      card,
      theme,
      { low: -0.5, high: nVehicles - 0.5, unit: COUNT, title: "vehicle n" },
      { low: Math.min(0, least), high, unit: units.headway, title: "headway H" },
      { left: high * units.headway.factor < 100 ? 3.2 : 3.9, right: hasBand ? 3.1 : 0.9 },
    );
    if (hasBand) plot.box(-0.5, marks[0][0], nVehicles - 0.5, marks[1][0], theme.grid, 0.75);
    plot.drawAxes({ grid: !hasBand });
    for (const [headway] of marks) {
      plot.line(
        [
          [-0.5, headway],
          [nVehicles - 0.5, headway],
        ],
        theme.muted,
        1,
        [4, 3],
      );
    }
    plot.nameLevels(marks);
    const heightOf = (vehicle) => plot.y(Math.min(high, headways[vehicle]));
    if (nVehicles > plot.width) drawCrowd(plot, stage, heightOf);
    else drawEach(plot, stage, headways, heightOf, high);
    const row = rowOf(frame, followed);
    if (row >= 0) dot(card.pen, plot.x(row), heightOf(row), 4.5, null, theme.ink);
  }
}

function drawEach(plot, { theme, scene, frame }, headways, heightOf, high) {
  const { pen } = plot;
  const points = Array.from(headways, (headway, n) => [n, Math.min(high, headway)]);
  pen.globalAlpha = 0.45;
  plot.line(points, theme.muted);
  pen.globalAlpha = 1;
  const radius = Math.max(1.5, Math.min(4, (0.62 * plot.width) / frame.count));
  frame.speeds.forEach((speed, vehicle) => {
    const [x, y] = [plot.x(vehicle), heightOf(vehicle)];
    const colour = theme.speedColour(speed, scene.topSpeed);
    if (headways[vehicle] > high)
      label(pen, "▴", x, y, colour); // off the scale
    else dot(pen, x, y, radius, colour);
  });
}

/** More vehicles than pixels: one mark for all that fall on the same place. */
function drawCrowd(plot, { theme, scene, frame }, heightOf) {
  const { pen } = plot;
  const marks = new Map();
  const across = plot.width / frame.count / 2;
  frame.speeds.forEach((speed, vehicle) => {
    marks.set((Math.floor(vehicle * across) << 12) + Math.round(heightOf(vehicle)), speed);
  });
  for (const [place, speed] of marks) {
    pen.fillStyle = theme.speedColour(speed, scene.topSpeed);
    pen.fillRect(plot.left + 2 * (place >> 12), (place & 4095) - 2, 2, 4);
  }
}
