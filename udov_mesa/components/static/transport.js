// Play, Pause, Step, Reset, the speed, the brake and the units.

import { element, icon, segmented, setAttribute, setText } from "./dom.js";

const SPEEDS = [1, 2, 5, 10, 20, 30, 60, 120, 240]; // steps a second
const CLEARANCE = 10; // vehicles
const ICONS = {
  Play: "M4 2.2v11.6L13.6 8z",
  Pause: "M3.5 2.5h3.2v11H3.5zM9.3 2.5h3.2v11H9.3z",
  Step: "M2.8 2.8v10.4L10.4 8zM11 2.8h2.2v10.4H11z",
  Reset: "M2.8 2.8H5v10.4H2.8zM13.2 2.8v10.4L5.6 8z",
  Brake: "M8 1a7 7 0 100 14A7 7 0 008 1zM7 4h2v5H7zM7 10.2h2v2H7z",
};

export class Transport {
  constructor(stage, canReset) {
    const { player } = stage;
    this.actions = {
      Play: () => player.play(),
      Pause: () => player.pause(),
      Step: () => player.step(),
      Reset: () => {
        player.playing = false;
        stage.link.request("reset");
      },
      Brake: () => stage.brake(vehicleToBrake(stage)),
    };
    this.buttons = {};
    for (const [name, act] of Object.entries(this.actions)) {
      const onclick = () => {
        act();
        this.draw(stage);
      };
      const selector = `button.button.${name.toLowerCase()}`;
      this.buttons[name] = element(selector, { type: "button", onclick }, icon(ICONS[name]), name);
    }
    const pace = element("span.pace");
    const slider = element("input", {
      type: "range",
      "aria-label": "Speed",
      min: 0,
      max: SPEEDS.length - 1,
      value: SPEEDS.indexOf(player.speed),
      oninput: () => takeSpeed(),
    });
    const takeSpeed = () => {
      player.speed = SPEEDS[slider.value];
      pace.textContent = `${player.speed} ${player.speed > 1 ? "steps" : "step"}/s`;
      slider.setAttribute("aria-valuetext", pace.textContent);
    };
    takeSpeed();
    const { Play, Pause, Step, Reset, Brake } = this.buttons;
    Brake.title = "Stop a moving vehicle for a moment";
    this.message = element("div.message", { role: "status" });
    this.node = element(
      "div.transport",
      {},
      element("div.buttons", {}, Play, Pause, Step, canReset && Reset),
      element("div.speed", {}, element("span.label", {}, "Speed"), slider, pace),
      Brake,
      this.message,
      segmented("Units", { cells: "cells", si: "km/h" }, (system) => stage.setUnits(system)),
    );
  }

  draw({ player, error }) {
    setAttribute(this.buttons.Play, "aria-pressed", player.playing);
    setAttribute(this.buttons.Pause, "aria-pressed", !player.playing);
    setText(this.message, error);
  }
}

/** The followed vehicle, unless it is so near a jam that braking it would show nothing new. */
function vehicleToBrake({ timeline, followed }) {
  const speeds = timeline.last?.speeds ?? [];
  const near = speeds.slice(Math.max(0, followed - CLEARANCE), followed + CLEARANCE + 1);
  if (!near.includes(0)) return followed;
  let [best, longest, run] = [followed, 0, 0];
  speeds.forEach((speed, vehicle) => {
    run = speed > 0 ? run + 1 : 0;
    if (run > longest) [best, longest] = [vehicle - (run >> 1), run];
  });
  return best;
}
