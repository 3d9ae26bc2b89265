// Flux and jam size over time, with the detectors' flows and the lead vehicle's profile.

import { Card } from "../card.js";
import { Plot, label, ticks } from "../plot.js";
import { COUNT } from "../units.js";

const MOST_DETECTORS = 8;

export class MetricsView {
  constructor(stage) {
    this.card = new Card(stage, "metrics", "Over time");
    this.node = this.card.node;
  }

  draw(stage) {
    const { card } = this;
    const { theme, scene, frame, timeline, units } = stage;
    const panels = [
      { name: "flux", unit: units.flux, colour: theme.accent, least: 0.1, of: (f) => f.flux },
      {
        name: "jam size",
        unit: COUNT,
        colour: theme.speedColours[0],
        least: 4,
        of: (f) => f.jam_size,
      },
    ];
    if (scene.hasLeadProfile) {
      const of = (f) => f.leadSpeed;
      panels.push({ name: "lead", unit: units.speed, colour: theme.lead, least: scene.T, of });
    }
    card.setLegend([
      ...panels.map(({ name, colour }) => ["line", colour, name]),
      scene.detectors.length > 0 && ["dashed", theme.detector, "detector"],
    ]);
    if (!card.begin(stage, frame)) return;

    const [start, end] = timeline.windowAt(frame.t);
    const frames = timeline.between(start, frame.t);
    const series = (of) => frames.map((f) => (of(f) == null ? null : [f.t, of(f)]));
    const flows = scene.detectors.slice(0, MOST_DETECTORS).map((_, index) => {
      return series((f) => f.detected[index].flow);
    });
    const axisRoom = 2.5 * card.em;
    const height = (card.height - axisRoom) / panels.length;
    panels.forEach(({ name, unit, colour, least, of }, index) => {
      const isLast = index === panels.length - 1;
      const [points, extra] = [series(of), index === 0 ? flows : []];
      const peak = Math.max(least, ...[points, ...extra].flat().map((point) => point?.[1] ?? 0));
      const plot = new Plot(
        card,
        theme,
        { low: start, high: end, unit: units.time, title: isLast ? "time" : "" },
        { low: 0, high: roundedUp(peak, unit), unit },
        {
          band: [index * height, (index + 1) * height + (isLast ? axisRoom : 0)],
          top: 1.5,
          left: 3.1,
        },
      );
      plot.drawAxes();
      const title = `${name} (${unit.name || "vehicles"})`;
      label(card.pen, title, plot.left, plot.top - 0.65 * card.em, theme.muted, "left");
      plot.clipped(() => {
        shadeUnder(plot, points, colour);
        plot.line(points, colour, 1.5);
        extra.forEach((flow) => plot.line(flow, theme.detector, 2, [4, 3]));
      }, 2);
    });
  }
}

/** The next round value, so that the scale seldom changes. */
function roundedUp(peak, unit) {
  return ticks(0, 2 * peak, 8, unit).find(([value]) => value >= peak * (1 - 1e-9))[0];
}

function shadeUnder(plot, points, colour) {
  const known = points.filter(Boolean);
  if (!known.length) return;
  const { pen } = plot;
  pen.beginPath();
  pen.moveTo(plot.x(known[0][0]), plot.bottom);
  known.forEach(([t, value]) => pen.lineTo(plot.x(t), plot.y(value)));
  pen.lineTo(plot.x(known.at(-1)[0]), plot.bottom);
  [pen.fillStyle, pen.globalAlpha] = [colour, 0.12];
  pen.fill();
  pen.globalAlpha = 1;
}
