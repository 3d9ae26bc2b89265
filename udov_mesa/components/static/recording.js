// The standalone page, which plays a recording with no Python behind it. See standalone.py.

import { buildDashboard } from "./dashboard.js";
import { element } from "./dom.js";
import { Stage } from "./stage.js";

async function inflate(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

export default {
  async render({ el, packet, buffer }) {
    const recording = JSON.parse(new TextDecoder().decode(await inflate(packet)));
    const stage = new Stage(null, el);
    const { node, transport } = buildDashboard(stage, true);
    document.title = recording.name;
    const header = element(
      "header.recording-header",
      {},
      element("h1", {}, recording.name),
      element("p", { "data-testid": "description" }, recording.description),
    );
    stage.root.classList.add("udov-recording");
    stage.root.append(header, element("div.panel", {}, node));
    stage.scheme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    stage.system = recording.units;
    stage.receive(recording, [new DataView(await inflate(buffer))], null);
    stage.player.lookAt(0);
    stage.player.playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    document.addEventListener("keydown", (event) => transport.onKey(event, stage));
    stage.open();
  },
};
