// The road itself, and what stands on it: zones, signals and detectors.

import { dot, label, polyline } from "../plot.js";
import { brief } from "../units.js";
import { band, shows } from "./tracks.js";

const MOST_LABELS = 8;

/** What lies under the vehicles. */
export function drawSurface(pen, track, { theme, scene }) {
  band(pen, track, track.low, track.high, 0, 2 * track.halfWidth, theme.asphalt);
  for (const { start, end } of scene.zones) {
    const from = track.cellOf(start);
    const stripe = (across, width) => {
      band(pen, track, from, from + end - start, across, width, theme.zone);
    };
    pen.globalAlpha = 0.3;
    stripe(0, 2 * track.halfWidth);
    pen.globalAlpha = 1;
    stripe(track.halfWidth + 1, 2.5);
    stripe(-track.halfWidth - 1, 2.5);
  }
}

/** What stands over them. Signs go inside a ring and above a strip. */
export function drawSigns(pen, track, { theme, scene, frame, units }) {
  const reach = track.halfWidth + 3;
  const em = parseFloat(pen.font);
  const side = track.radius ? -1 : 1;
  const crossing = (cell, colour, width, dashes) => {
    polyline(pen, [track.point(cell, -reach), track.point(cell, reach)], colour, width, dashes);
  };
  const placed = (items) =>
    items
      .map((item, index) => [track.cellOf(item.position), index])
      .filter(([cell]) => shows(track, cell));

  for (const { start, end, speed_limit } of scene.zones.slice(0, MOST_LABELS)) {
    const cell = track.cellOf((start + end) / 2);
    if (!shows(track, cell)) continue;
    const [x, y] = track.point(cell, side * (reach + 1.1 * em));
    dot(pen, x, y, 0.98 * em, theme.red);
    dot(pen, x, y, 0.76 * em, "#fff");
    label(pen, brief(speed_limit, units.speed), x, y + 0.5, "#111");
  }
  for (const [cell, index] of placed(scene.detectors)) {
    crossing(cell, theme.detector, 2, [3, 2]);
    if (index >= MOST_LABELS) continue;
    // A little further on where a signal stands in the same cell.
    const isShared = scene.signals.some((s) => s.position === scene.detectors[index].position);
    const text = String(frame.detected[index].count);
    const width = pen.measureText(text).width + 10;
    const shift = isShared ? (1.4 * em + 0.65 * width) / track.scale : 0;
    const [x, y] = track.point(
      cell + shift,
      side * (reach + (track.radius ? 4 + width / 2 : 0.9 * em)),
    );
    pen.fillStyle = theme.detector;
    pen.beginPath();
    pen.roundRect(x - width / 2, y - 0.7 * em, width, 1.4 * em, 4);
    pen.fill();
    label(pen, text, x, y + 0.5, theme.card);
  }
  for (const [cell, index] of placed(scene.signals)) {
    const colour = frame.red[index] ? theme.red : theme.green;
    crossing(cell, colour, frame.red[index] ? 3 : 1.5);
    const [x, y] = track.point(cell, side * (reach + 0.9 * em));
    dot(pen, x, y, 0.78 * em, "#1b2230", theme.muted);
    dot(pen, x, y, 0.52 * em, colour);
  }
}
