// The road: a ring or a strip that follows the platoon, and a close-up of one vehicle.

import { Card } from "../card.js";
import { setAttribute, setText } from "../dom.js";
import { label, polyline, ticks } from "../plot.js";
import { extentOf, leadOf, modulo, positionsOf } from "../timeline.js";
import { brief } from "../units.js";
import { drawSigns, drawSurface } from "./fixtures.js";
import { fixtureKeys, speedKey } from "./legends.js";
import { RingTrack, StripTrack, band, shows } from "./tracks.js";
import { drawVehicles, groupColour, middleOf } from "./vehicles.js";

const RULES = { udov: "udOV", nasch: "Nagel–Schreckenberg", "fukui-ishibashi": "Fukui–Ishibashi" };
const CLICK_REACH = 24; // pixels
const STEADYING_STEPS = 12;

export class RoadView {
  #tracks = [];
  #positions = null;

  constructor(stage) {
    this.card = new Card(stage, "road", "Road");
    this.node = this.card.node;
    const { canvas } = this.card;
    canvas.tabIndex = 0;
    canvas.setAttribute("role", "application");
    canvas.setAttribute("aria-label", "Road. Arrow keys choose a vehicle, and Enter brakes it.");
    // In SolaraViz a press would start to drag the card.
    canvas.addEventListener("pointerdown", (event) => {
      const vehicle = event.button === 0 ? this.#vehicleAt(event) : null;
      if (vehicle === null) return;
      event.stopPropagation();
      stage.brake(vehicle);
    });
    canvas.addEventListener("pointermove", (event) => {
      canvas.style.cursor = this.#vehicleAt(event) === null ? "" : "pointer";
    });
    canvas.addEventListener("keydown", (event) => {
      const move = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
      if (move) stage.follow(modulo(stage.followed + move, stage.scene.nVehicles));
      else if (event.key === "Enter") stage.brake(stage.followed);
      else return;
      event.preventDefault();
      event.stopPropagation();
    });
  }

  #vehicleAt({ offsetX, offsetY }) {
    let [nearest, distance] = [null, CLICK_REACH];
    for (const track of this.#tracks) {
      for (let vehicle = 0; vehicle < this.#positions.length - 1; vehicle++) {
        const cell = middleOf(track, this.#positions[vehicle]);
        if (!shows(track, cell)) continue;
        const [x, y] = track.point(cell);
        const away = Math.hypot(x - offsetX, y - offsetY);
        if (away < distance) [nearest, distance] = [vehicle, away];
      }
    }
    return nearest;
  }

  draw(stage) {
    const { card } = this;
    const { scene, frame, units } = stage;
    const size = scene.length && `${brief(scene.length, units.position)} ${units.position.name}`;
    setText(card.title, `${size ? `Ring of ${size}` : "Open road"} · ${RULES[scene.rule]}`);
    setAttribute(stage.root, "data-road", scene.length ? "ring" : "open");
    card.setLegend(legendOf(stage));
    if (!card.begin(stage, frame, stage.time, stage.followed)) return;
    const early = Math.max(0, Math.min(1, frame.t - stage.time));
    this.#positions = positionsOf(frame, early, this.#positions);
    this.#tracks = scene.length ? this.#layRing(stage) : this.#layStrip(stage);
    for (const track of this.#tracks) {
      card.pen.save();
      if (track !== this.#tracks[0]) {
        card.pen.beginPath();
        card.pen.rect(track.left, 0, track.right - track.left, card.height);
        card.pen.clip();
      }
      drawSurface(card.pen, track, stage);
      // A start from rest is no jam to point at.
      if (track === this.#tracks[0] && frame.t > 0) this.#drawJams(track, stage);
      drawVehicles(card.pen, track, stage, this.#positions);
      drawSigns(card.pen, track, stage);
      card.pen.restore();
    }
  }

  #layRing(stage) {
    const { pen, width, height, em } = this.card;
    const { theme, scene, units } = stage;
    const halfWidth = Math.max(7, Math.min(width, height) / 27);
    const radius = Math.max(12, Math.min(width / 2 - 4 * em, height / 2 - 1.8 * em) - halfWidth);
    const [x, y] = [width / 2, height / 2];
    const ring = new RingTrack(x, y, radius, scene.length, halfWidth);
    for (const [cell, text] of ticks(0, scene.length, 9, units.position)) {
      if (cell > 0.95 * scene.length) continue;
      const sideways = Math.abs(ring.point(cell)[0] - x) / radius;
      const away = halfWidth + 1.1 * em + sideways * (pen.measureText(text).width - em) * 0.5;
      label(pen, cell ? text : `0 ${units.position.name}`, ...ring.point(cell, away), theme.muted);
    }
    if (radius < 7.5 * em) return [ring];
    // An arrow inside the top of the ring shows which way the traffic goes.
    const [tip, inner] = [0.045 * scene.length, -halfWidth - 1.5 * em];
    band(pen, ring, -tip, tip, inner, 1.2, theme.muted);
    const barb = (across) => ring.point(tip - 7 / ring.scale, inner + across);
    polyline(pen, [barb(3.5), ring.point(tip, inner), barb(-3.5)], theme.muted, 1.2);
    label(pen, "traffic", ...ring.point(0, inner - em), theme.muted);
    const reach = radius - halfWidth - 3.2 * em;
    label(pen, "Click a vehicle", 3, height - 1.9 * em, theme.muted, "left");
    label(pen, "to brake it", 3, height - 0.7 * em, theme.muted, "left");
    return [ring, this.#closeUp(stage, x - reach, x + reach, y)];
  }

  #layStrip(stage) {
    const { pen, width, height, em } = this.card;
    const { theme, units } = stage;
    const isTall = height > 15 * em;
    const right = isTall ? width - em : 0.76 * width;
    const y = isTall ? 0.3 * height : Math.min(height - 4.2 * em, height / 2);
    const halfWidth = 1.1 * em;
    const strip = new StripTrack(em, right, y, ...this.#platoon(stage), halfWidth);
    for (const [cell, text] of ticks(strip.low, strip.high, right / (7 * em), units.position)) {
      const [x] = strip.point(cell);
      polyline(
        pen,
        [
          [x, y + halfWidth],
          [x, y + halfWidth + 3],
        ],
        theme.muted,
      );
      label(pen, text, x, y + halfWidth + 1.3 * em, theme.muted);
    }
    const caption = `position (${units.position.name}), traffic →  ·  Click a vehicle to brake it`;
    label(pen, caption, (em + right) / 2, y + halfWidth + 2.5 * em, theme.muted);
    const place = isTall ? [em, right, 0.75 * height] : [right + 2.5 * em, width - em, y];
    return [strip, this.#closeUp(stage, ...place)];
  }

  /** The stretch that holds the platoon. Its ends stop and start, so the view takes their mean. */
  #platoon({ timeline, time }) {
    const at = (when) => {
      const frame = timeline.at(when);
      const early = Math.max(0, Math.min(1, frame.t - when));
      return [frame.rear - early * frame.speeds[0], leadOf(frame) - early * (frame.leadSpeed ?? 0)];
    };
    const past = Array.from({ length: STEADYING_STEPS }, (_, back) => at(time - back));
    const mean = (end) => past.reduce((sum, ends) => sum + ends[end], 0) / past.length;
    const [rear, front] = extentOf(this.#positions);
    const margin = 0.015 * (front - rear) + 2;
    const lag = (timeline.at(time).scene.topSpeed * STEADYING_STEPS) / 2;
    return [Math.min(rear, mean(0)) - margin, Math.max(front, mean(1) + lag) + margin];
  }

  #closeUp({ theme, scene, frame, followed, units }, left, right, y) {
    const { pen, em } = this.card;
    const cells = Math.min((right - left) / (0.8 * em), scene.length ?? Infinity);
    const middle = this.#positions[followed] + 0.5;
    const [low, high] = [middle - cells / 2, middle + cells / 2];
    const track = new StripTrack(left, right, y, low, high, em, scene.length);
    // A tick for each cell shows the road sliding by.
    pen.fillStyle = theme.muted;
    for (let index = 0; index <= high - Math.ceil(low); index++) {
      pen.fillRect(track.point(Math.ceil(low) + index)[0] - 0.5, y + em, 1, 2);
    }
    const speed = `${brief(frame.speeds[followed], units.speed)} ${units.speed.name}`;
    const doing = scene.braking.includes(followed) ? "braking" : speed;
    label(pen, `Vehicle ${followed}: ${doing}`, (left + right) / 2, y + 2.8 * em, theme.ink);
    return track;
  }

  /** A glow under each run of stopped vehicles. */
  #drawJams(track, { theme, frame: { speeds } }) {
    const { pen } = this.card;
    pen.beginPath();
    for (let head = 0, tail = 0; head < speeds.length; head++) {
      if (speeds[head] > 0) tail = head + 1;
      else if (speeds[head + 1] !== 0) {
        const from = track.cellOf(this.#positions[tail]);
        const cells = this.#positions[head] + 1 - this.#positions[tail];
        if (cells * track.scale > 2) track.trace(pen, from, from + cells);
      }
    }
    [pen.strokeStyle, pen.lineWidth] = [theme.speedColours[0], 2 * track.halfWidth];
    pen.globalAlpha = 0.28;
    pen.stroke();
    pen.globalAlpha = 1;
  }
}

function legendOf(stage) {
  const { theme, scene } = stage;
  const groups = scene.groups.slice(0, 3).map(({ name, custom }, index) => {
    return [custom ? "diamond" : "square", groupColour(theme, scene, index), name];
  });
  const lamp = `linear-gradient(90deg, ${theme.red} 50%, ${theme.green} 50%)`;
  return [
    speedKey(stage),
    !scene.length && ["arrow", theme.lead, "lead vehicle"],
    ...fixtureKeys(stage, ["dot", lamp, "signal"]),
    ...groups,
    scene.groups.length > 3 && ["square", theme.muted, "other types"],
    scene.slowdownProbability > 0 && ["speck", theme.ink, "brakes at random"],
  ];
}
