// Building elements. Text always goes in as text, never as markup.

/** `element("p.note", { title: "…" }, "text", child)`. Attributes named on… are listeners. */
export function element(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.map((name) => `udov-${name}`));
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

/** Leaves an unchanged node alone, which spares a layout in every frame. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
}

export function setShown(node, isShown) {
  if (node.hidden === Boolean(isShown)) node.hidden = !isShown;
}

/** A filled 16 × 16 icon. */
export function icon(path) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const shape = document.createElementNS(svg.namespaceURI, "path");
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("aria-hidden", "true");
  shape.setAttribute("d", path);
  shape.setAttribute("fill-rule", "evenodd");
  svg.append(shape);
  return svg;
}

/** A button with an icon, and a sentence that explains it. */
export function button(name, path, title, onclick) {
  const selector = `button.button.${name.toLowerCase().replaceAll(" ", "-")}`;
  const attributes = { type: "button", "aria-label": name, title, onclick };
  return element(selector, attributes, icon(path), element("span", {}, name));
}

/** Radio buttons that look like one switch. `options` maps each value to its label. */
export function segmented(label, options, onChoose) {
  const name = `udov-${Math.random().toString(36).slice(2)}`;
  const choices = Object.entries(options).map(([value, text], index) => {
    const input = element("input", {
      type: "radio",
      name,
      value,
      checked: index === 0,
      onchange: () => onChoose(value),
    });
    return element("label", {}, input, element("span", {}, text));
  });
  return element("div.segmented", { role: "radiogroup", "aria-label": label }, ...choices);
}
