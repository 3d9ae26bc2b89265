// The headway profile, with C and C + T marked.

import { Card } from "../card.js";
import { Plot, dot, label } from "../plot.js";
import { extentOf } from "../timeline.js";
import { COUNT } from "../units.js";

export class HeadwayView {
  constructor(stage) {
    this.card = new Card(stage, "headways", "Headways");
    this.node = this.card.node;
  }

  draw(stage) {
    const { card } = this;
    const { theme, scene, frame, units, followed } = stage;
    const { C, T, nVehicles } = scene;
    const isUdov = scene.rule === "udov";
    card.setLegend([
      ["dot", theme.speedColours[0], "stopped"],
      isUdov && ["box", theme.grid, "unstable"],
      !isUdov && ["dot", theme.speedColours.at(-1), "top speed"],
    ]);
    if (!card.begin(stage, frame, followed)) return;

    // The rule keeps headways within C − T and C + 2T. One long gap must not flatten the rest.
    const [least, greatest] = extentOf(frame.headways);
    const usual = (isUdov ? C : T) + 2 * T + 1;
    const typical = frame.density ? 2 / frame.density + T : 0;
    const high = greatest <= usual ? usual : usual * Math.max(2, Math.ceil(typical / usual));
    const plot = new Plot(
      card,
      theme,
      { low: -0.5, high: nVehicles - 0.5, unit: COUNT, title: "vehicle n" },
      { low: Math.min(0, least), high, unit: units.headway, title: "headway H" },
      { left: high * units.headway.factor < 100 ? 3.2 : 3.9, right: isUdov ? 3.1 : 0.9 },
    );
    if (isUdov) plot.box(-0.5, C, nVehicles - 0.5, C + T, theme.grid, 0.75);
    plot.drawAxes({ grid: !isUdov });
    for (const [headway, name] of isUdov
      ? [
          [C, "C"],
          [C + T, "C + T"],
        ]
      : []) {
      plot.line(
        [
          [-0.5, headway],
          [nVehicles - 0.5, headway],
        ],
        theme.muted,
        1,
        [4, 3],
      );
      label(card.pen, name, plot.right + 4, plot.y(headway), theme.ink, "left");
    }
    const heightOf = (vehicle) => plot.y(Math.min(high, frame.headways[vehicle]));
    if (nVehicles > plot.width) drawCrowd(plot, stage, heightOf);
    else drawEach(plot, stage, heightOf, high);
    dot(card.pen, plot.x(followed), heightOf(followed), 4.5, null, theme.ink);
  }
}

function drawEach(plot, { theme, scene, frame }, heightOf, high) {
  const { pen } = plot;
  const points = Array.from(frame.headways, (headway, n) => [n, Math.min(high, headway)]);
  pen.globalAlpha = 0.45;
  plot.line(points, theme.muted);
  pen.globalAlpha = 1;
  const radius = Math.max(1.5, Math.min(4, (0.62 * plot.width) / scene.nVehicles));
  frame.speeds.forEach((speed, vehicle) => {
    const [x, y] = [plot.x(vehicle), heightOf(vehicle)];
    const colour = theme.speedColour(speed, scene.topSpeed);
    if (frame.headways[vehicle] > high)
      label(pen, "▴", x, y, colour); // off the scale
    else dot(pen, x, y, radius, colour);
  });
}

/** More vehicles than pixels: one mark for all that fall on the same place. */
function drawCrowd(plot, { theme, scene, frame }, heightOf) {
  const { pen } = plot;
  const marks = new Map();
  const across = plot.width / scene.nVehicles / 2;
  frame.speeds.forEach((speed, vehicle) => {
    marks.set((Math.floor(vehicle * across) << 12) + Math.round(heightOf(vehicle)), speed);
  });
  for (const [place, speed] of marks) {
    pen.fillStyle = theme.speedColour(speed, scene.topSpeed);
    pen.fillRect(plot.left + 2 * (place >> 12), (place & 4095) - 2, 2, 4);
  }
}
