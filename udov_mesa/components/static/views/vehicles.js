// The vehicles on a track: as cars where there is room, as bars where there is little, and as a
// band of mean speed where there are more of them than pixels.

import { dot, label } from "../plot.js";
import { shows } from "./tracks.js";

const ROOM_FOR_A_CAR = 8; // pixels a vehicle
const MOST_MARKS = 400;

export function drawVehicles(pen, track, stage, positions) {
  const { theme, scene, frame } = stage;
  const seen = [];
  for (let vehicle = 0; vehicle < scene.nVehicles; vehicle++) {
    if (shows(track, middleOf(track, positions[vehicle]), 0.5)) seen.push(vehicle);
  }
  const pixels = (track.high - track.low) * track.scale;
  if (pixels >= ROOM_FOR_A_CAR * seen.length) {
    for (const vehicle of seen) {
      const colour = theme.speedColour(frame.speeds[vehicle], scene.topSpeed);
      const room = roomOf(vehicle, positions, scene.length) * track.scale;
      drawCar(pen, track, middleOf(track, positions[vehicle]), room, colour);
    }
  } else if (pixels >= 2.5 * seen.length) {
    const bars = seen.map((n) => [middleOf(track, positions[n]), frame.speeds[n]]);
    drawBars(pen, track, stage, bars, Math.max(1.6, track.scale - 0.3));
  } else {
    drawBand(pen, track, stage, positions, seen, Math.ceil(pixels / 2));
  }
  if (!scene.length) drawLead(pen, track, stage, positions.at(-1));
  drawMarks(pen, track, stage, positions);
}

export const middleOf = (track, position) => track.cellOf(position + 0.5);

/** The cells to the nearer neighbour. */
function roomOf(vehicle, positions, length) {
  const behind = vehicle ? positions[vehicle - 1] : length ? positions.at(-2) - length : -Infinity;
  return Math.min(positions[vehicle + 1] - positions[vehicle], positions[vehicle] - behind);
}

/** A cell may be too small to see, so a car is drawn longer as far as its `room` allows. */
function drawCar(pen, track, cell, room, colour) {
  const width = 0.95 * track.halfWidth;
  const fitting = Math.min(
    Math.max(1.35 * width, track.scale - 1.5),
    room - (room > 6 ? 1.5 : 0.4),
  );
  const length = Math.max(1.6, Math.min(fitting, 2.2 * width));
  pen.save();
  pen.translate(...track.point(cell));
  pen.rotate(track.heading(cell));
  pen.fillStyle = colour;
  pen.beginPath();
  pen.roundRect(
    -length / 2,
    -width / 2,
    length,
    width,
    [0.14, 0.3, 0.3, 0.14].map((r) => r * length),
  );
  pen.fill();
  if (length >= 0.8 * width) {
    pen.fillStyle = "rgba(255, 255, 255, 0.72)";
    pen.fillRect(0.08 * length, -0.3 * width, 0.16 * length, 0.6 * width);
  }
  pen.restore();
}

/** `bars` are [cell, speed]. Without a GPU, many short paths are far quicker than one long one. */
function drawBars(pen, track, { theme, scene }, bars, width) {
  const reach = 0.68 * track.halfWidth;
  pen.lineWidth = width;
  for (const [cell, speed] of bars) {
    pen.beginPath();
    pen.moveTo(...track.point(cell, -reach));
    pen.lineTo(...track.point(cell, reach));
    pen.strokeStyle = theme.speedColour(speed, scene.topSpeed);
    pen.stroke();
  }
}

function drawBand(pen, track, stage, positions, seen, nBins) {
  const [counts, totals] = [new Float64Array(nBins), new Float64Array(nBins)];
  const cellsInBin = (track.high - track.low) / nBins;
  for (const vehicle of seen) {
    const bin = Math.floor((middleOf(track, positions[vehicle]) - track.low) / cellsInBin);
    counts[bin] += 1;
    totals[bin] += stage.frame.speeds[vehicle];
  }
  const bars = [];
  counts.forEach((count, bin) => {
    if (count) bars.push([track.low + (bin + 0.5) * cellsInBin, totals[bin] / count]);
  });
  drawBars(pen, track, stage, bars, 2.4);
}

function drawLead(pen, track, { theme }, position) {
  const cell = middleOf(track, position);
  if (!shows(track, cell)) return;
  const [x, y] = track.point(cell);
  pen.fillStyle = theme.lead;
  pen.beginPath();
  pen.moveTo(x - 1, y - 0.68 * track.halfWidth);
  pen.lineTo(x + 8, y);
  pen.lineTo(x - 1, y + 0.68 * track.halfWidth);
  pen.fill();
}

/** Beside the lane: who is of another type, who is custom, and who brakes. */
function drawMarks(pen, track, { theme, scene, frame, followed }, positions) {
  const beside = (vehicles, across, draw) => {
    const cells = Array.from(vehicles, (vehicle) => middleOf(track, positions[vehicle]));
    const seen = cells.filter((cell) => shows(track, cell));
    const stride = Math.ceil(seen.length / MOST_MARKS);
    for (let at = 0; at < seen.length; at += stride) draw(...track.point(seen[at], across));
  };
  const inside = -track.halfWidth - 5;
  scene.groups.forEach((group, index) => {
    pen.fillStyle = groupColour(theme, scene, index);
    beside(group.vehicles, inside, (x, y) => {
      pen.beginPath();
      if (!group.custom) pen.rect(x - 2.5, y - 2.5, 5, 5);
      else
        [
          [-4, 0],
          [0, 4],
          [4, 0],
          [0, -4],
        ].forEach(([dx, dy]) => pen.lineTo(x + dx, y + dy));
      pen.fill();
    });
  });
  beside(frame.slowed, track.halfWidth + 3.5, (x, y) => dot(pen, x, y, 1.8, theme.ink));
  beside([followed], 0, (x, y) => dot(pen, x, y, track.halfWidth + 1, null, theme.ink));
  beside(scene.braking, track.halfWidth + 10, (x, y) => {
    dot(pen, x, y, 7.5, theme.red, theme.card);
    label(pen, "!", x, y + 0.5, "#fff");
  });
}

export function groupColour(theme, scene, index) {
  const { custom } = scene.groups[index];
  const rank = scene.groups.slice(0, index).filter((group) => group.custom === custom).length;
  return [custom ? theme.custom : theme.group, theme.green, theme.muted][Math.min(rank, 2)];
}
