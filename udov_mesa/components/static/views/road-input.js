// Choosing a vehicle and braking it, by pointer or by key.

import { modulo, numbersOf, rowOf } from "../frame.js";
import { shows } from "./tracks.js";
import { middleOf } from "./vehicles.js";

const CLICK_REACH = 24; // pixels
const CLEARANCE = 10; // vehicles

export function listenForVehicles(view, stage) {
  const { canvas } = view.card;
  canvas.tabIndex = 0;
  canvas.setAttribute("role", "application");
  canvas.setAttribute("aria-label", "Road. Arrow keys choose a vehicle, and Enter brakes it.");
  const brakeAt = (event) => {
    const vehicle = event.button === 0 ? vehicleAt(view, stage, event) : null;
    if (vehicle === null) return;
    event.stopPropagation(); // in SolaraViz a press would start to drag the card
    stage.brake(vehicle);
  };
  // A finger may be about to scroll the page, so it counts only once it lifts.
  canvas.onpointerdown = (event) => event.pointerType !== "touch" && brakeAt(event);
  canvas.onpointerup = (event) => event.pointerType === "touch" && brakeAt(event);
  canvas.onpointermove = (event) => {
    canvas.style.cursor = vehicleAt(view, stage, event) === null ? "" : "pointer";
  };
  canvas.onkeydown = (event) => {
    const { frame, followed } = stage;
    if (!frame?.count || event.ctrlKey || event.metaKey || event.altKey) return;
    const move = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
    const row = rowOf(frame, followed);
    if (move) stage.follow(numbersOf(frame)[modulo(row + move, frame.count)]);
    else if (event.key === "Enter" && row >= 0) stage.brake(followed);
    else if (["Enter", "b", "B"].includes(event.key)) stage.brake(vehicleToBrake(stage));
    else return;
    event.preventDefault();
    event.stopPropagation();
  };
}

function vehicleAt({ tracks, closeUp, traffic }, { frame }, { offsetX, offsetY }) {
  let [nearest, distance] = [-1, CLICK_REACH];
  for (const track of closeUp ? [...tracks, closeUp] : tracks) {
    traffic.positions.forEach((position, row) => {
      const cell = middleOf(track, position);
      if (!shows(track, cell)) return;
      const [x, y] = track.point(cell, track.across(traffic.lanes[row]));
      const away = Math.hypot(x - offsetX, y - offsetY);
      if (away < distance) [nearest, distance] = [row, away];
    });
  }
  return nearest < 0 ? null : (numbersOf(frame)[nearest] ?? null);
}

/** The followed vehicle, unless it has gone or is so near a jam that nothing new would show. */
export function vehicleToBrake({ timeline: { last }, followed }) {
  if (!last?.count) return null;
  const { speeds } = last;
  let best = rowOf(last, followed);
  const near = speeds.slice(Math.max(0, best - CLEARANCE), best + CLEARANCE + 1);
  if (best >= 0 && !near.includes(0)) return followed;
  let longest = 0;
  for (const [, first, end] of last.lanes) {
    for (let row = first, run = 0; row < end; row++) {
      run = speeds[row] > 0 ? run + 1 : 0;
      if (run > longest) [best, longest] = [row - (run >> 1), run];
    }
  }
  return numbersOf(last)[Math.max(0, best)];
}
