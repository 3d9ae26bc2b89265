// The app's page: the header, the form and the downloads round a dashboard.

import { buildDashboard } from "../udov/dashboard.js";
import { element, icon, setText } from "../udov/dom.js";
import { Stage } from "../udov/stage.js";
import { Form } from "./form.js";

const ICONS = {
  download: "M7 2h2v5.2h2.8L8 11 4.2 7.2H7zM2.5 12.2h11V14h-11z",
  contrast: "M8 1a7 7 0 100 14A7 7 0 008 1zM8 2.5a5.5 5.5 0 010 11z",
};

function buildHeader(stage, names, form) {
  const onchange = () => {
    stage.player.playing = false;
    form.clear();
    stage.link.request("choose", { name: picker.value });
  };
  const options = names.map((name) => new Option(name));
  const picker = element("select.picker", { "aria-label": "Model", onchange }, ...options);
  const sentence = element("span", { "data-testid": "description" });
  const edited = element("span.edited", { hidden: true }, "edited");
  const node = element(
    "header.header",
    {},
    element("h1.brand", {}, element("i.logo"), "udOV traffic"),
    picker,
    element("p.description", {}, sentence, edited),
    buildSchemeButton(stage),
  );
  const show = (page) => {
    if (!stage.link.has("choose")) picker.value = page.name;
    setText(sentence, page.description);
    sentence.title = page.description;
    edited.hidden = !page.edited;
  };
  return { node, show };
}

/** Light or dark as the system is, until the button says otherwise. */
function buildSchemeButton(stage) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const use = (isDark) => {
    stage.scheme = isDark ? "dark" : "light";
    button.setAttribute("aria-checked", isDark);
    stage.matchScheme();
  };
  const button = element(
    "button.button.scheme",
    { type: "button", role: "switch", "aria-label": "Dark", title: "Light or dark" },
    icon(ICONS.contrast),
  );
  button.onclick = () => use(stage.scheme === "light");
  system.onchange = () => use(system.matches);
  use(system.matches);
  return button;
}

function buildDownloads(stage) {
  const button = (text, title, format) => {
    const onclick = () => {
      stage.link.request("download", { format, units: stage.system });
    };
    return element("button.button", { type: "button", title, onclick }, icon(ICONS.download), text);
  };
  return element(
    "div.downloads",
    {},
    button("Metrics CSV", "Download the metrics from t = 0", "csv"),
    button("Model TOML", "Download the file that repeats this run", "toml"),
  );
}

function save({ name, text }) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Single keys, for a lecturer with no hand free for the mouse. */
function shortcuts(stage, { buttons }) {
  return (event) => {
    const isTyping = event.target.closest("input:not([type]), textarea, select");
    // With the focus on Play, Space must still pause.
    const usesSpace = event.target.closest("button:not([aria-pressed]), summary, [type=radio]");
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    const toggle = usesSpace ? null : stage.player.playing ? "Pause" : "Play";
    const name = { " ": toggle, s: "Step", r: "Reset", b: "Brake" }[event.key.toLowerCase()];
    if (!name || (event.repeat && !stage.link.isIdle)) return;
    event.preventDefault();
    buttons[name].click();
  };
}

/** A control that the mouse used gives up the focus, or Space would press it again. */
function releaseAfterMouse(root) {
  let pointed = null;
  root.addEventListener("pointerdown", ({ target }) => (pointed = target));
  root.addEventListener("keydown", ({ key }) => key === "Tab" && (pointed = null));
  root.addEventListener("change", ({ target }) => {
    if (target === pointed && target.matches("select")) target.blur();
  });
  root.addEventListener("click", ({ detail }) => {
    if (detail === 0) return; // from the keyboard
    setTimeout(() => document.activeElement.closest("button, summary, [type=radio]")?.blur());
  });
}

export default {
  render({ model, el }) {
    const stage = new Stage(model, el);
    const form = new Form(stage, model.get("sections"));
    const header = buildHeader(stage, model.get("names"), form);
    const { node, transport } = buildDashboard(stage, true);
    const notices = element("div.notices", { role: "status", "data-testid": "notices" });
    const sidebar = element("aside.sidebar", { "aria-label": "Parameters" });
    sidebar.append(form.node, notices, buildDownloads(stage));
    stage.root.classList.add("udov-page");
    stage.root.append(header.node, element("main.stage", {}, node), sidebar);

    stage.listeners.push(({ page, file }, isReply) => {
      if (file && isReply) save(file);
      if (!page) return;
      header.show(page);
      form.show(page.fields);
      notices.replaceChildren(...page.notices.map((notice) => element("p", {}, notice)));
    });
    releaseAfterMouse(stage.root);
    const onKey = shortcuts(stage, transport);
    document.addEventListener("keydown", onKey);
    const close = stage.open();
    return () => {
      document.removeEventListener("keydown", onKey);
      close();
    };
  },
};
