// The slider through time. Where Python can replay the run, it reaches back to t = 0.

import { button, element, setAttribute, setShown, setText } from "./dom.js";
import { quantity } from "./units.js";

const MOST_MARKS = 60;
const FORK = "M1 10.5h14v2H1zM4 10.5l5.3-5.3L7.6 3.5H13v5.4l-2-2.1-3.7 3.7z";

export class Scrubber {
  #isHeld = false;
  #marksKey = "";

  constructor(stage) {
    const { player, timeline, link } = stage;
    const seek = () => link.update("seek", { t: Number(this.input.value) });
    this.input = element("input", {
      type: "range",
      "aria-label": "Time",
      oninput: () => {
        const t = Number(this.input.value);
        [this.#isHeld, player.playing] = [true, false];
        if (stage.history && (t < timeline.frames[0].t || t > timeline.last.t)) return seek();
        player.lookAt(t);
        stage.redraw({ afresh: true });
      },
      onchange: () => {
        this.#isHeld = false;
        if (stage.history) seek();
      },
      onpointerup: () => (this.#isHeld = false),
    });
    this.marks = element("div.edit-marks");
    this.label = element("span.label");
    const help = "Forget the edits after this step, so that the run goes on without them.";
    this.branch = button("Branch here", FORK, help, () => link.request("branch"));
    this.node = element(
      "div.scrubber",
      { title: "Drag to go back to an earlier step; the marks are your edits." },
      this.label,
      element("div.rail", {}, this.marks, this.input),
      this.branch,
    );
  }

  draw({ timeline, history, frame, units, link, replaying }) {
    const first = history ? 0 : timeline.frames[0].t;
    const last = Math.max(history?.end ?? 0, timeline.last.t);
    if (!this.#isHeld && !link?.has("seek") && !replaying) {
      setAttribute(this.input, "min", first);
      setAttribute(this.input, "max", last);
      this.input.value = frame.t;
    }
    const text = quantity(frame.t, units.clock);
    setAttribute(this.input, "aria-valuetext", text);
    setText(this.label, replaying ? `${Math.floor(100 * replaying)} %…` : "Rewind");
    const edits = history?.edits ?? [];
    const isLatest = !edits.length || edits.at(-1) <= timeline.last.t;
    setShown(this.branch, history);
    if (this.branch.disabled !== isLatest) this.branch.disabled = isLatest;
    const places = new Set(edits.map((t) => Math.round((200 * t) / Math.max(1, last)) / 2));
    const key = [...places].join();
    if (key === this.#marksKey) return;
    this.#marksKey = key;
    const marks = [...places].slice(-MOST_MARKS).map((place) => {
      const mark = element("i");
      mark.style.left = `${place}%`;
      return mark;
    });
    this.marks.replaceChildren(...marks);
  }
}
