// Legend entries that several views share.

import { brief } from "../units.js";

/** A bar from standstill to top speed: in steps while the speeds are few. */
export function speedKey({ theme, scene, units }) {
  const top = scene.topSpeed;
  const count = Math.min(top + 1, 10);
  const stops = Array.from({ length: count }, (_, index) => {
    const colour = theme.speedColour((index * top) / (count - 1), top);
    return `${colour} ${(100 * index) / count}% ${(100 * (index + 1)) / count}%`;
  });
  const text = `${brief(top, units.speed)} ${units.speed.name}`;
  return ["scale", `linear-gradient(90deg, ${stops})`, text, "speed 0"];
}

export function fixtureKeys({ theme, scene }, signalKey) {
  return [
    scene.zones.length > 0 && ["box", theme.zone, "speed limit"],
    scene.signals.length > 0 && signalKey,
    scene.closures.length > 0 && ["box", theme.works, "closed"],
    scene.detectors.length > 0 && ["dashed", theme.detector, "detector"],
  ];
}
