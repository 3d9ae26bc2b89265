// The widget of udov_mesa.components: one view, or the dashboard.

import { VIEWS, buildDashboard } from "./dashboard.js";
import { Stage } from "./stage.js";

export default {
  render({ model, el }) {
    const stage = new Stage(model, el);
    const name = model.get("view");
    if (name === "dashboard") {
      stage.root.append(buildDashboard(stage, model.get("can_reset")).node);
    } else {
      stage.views.push(new VIEWS[name](stage));
      stage.root.append(stage.views[0].node);
    }
    stage.root.classList.add(name === "dashboard" ? "udov-panel" : "udov-single");
    return stage.open();
  },
};
