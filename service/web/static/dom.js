// Making elements. A string always becomes a text node, so no name can turn into markup.

/** An HTML element. An attribute such as `onclick` adds a listener; false or null is left out. */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/** As `html`, for a part of a drawing. */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(isPresent));
  return element;
}

function isPresent(value) {
  return value !== false && value !== null && value !== undefined;
}

/** A button that looks like a link. A screen reader says `label` for it, if that is given. */
export function linkButton(text, onclick, label) {
  return html("button", { type: "button", class: "link", "aria-label": label, onclick }, text);
}

/** Show a copy of a template as the view, and give its elements by their `data-part`. */
export function showView(id) {
  const view = document.getElementById("view");
  view.replaceChildren(document.getElementById(id).content.cloneNode(true));
  const parts = [...view.querySelectorAll("[data-part]")];
  return Object.fromEntries(parts.map((part) => [part.dataset.part, part]));
}

/** Name the view and the tab. */
export function setTitle(heading, title) {
  heading.textContent = title;
  document.title = `${title} · unmix`;
}

/** A message from the API, in which backticks mark code. */
export function prose(text) {
  return text
    .split(/`([^`]+)`/)
    .map((piece, index) => (index % 2 ? html("code", {}, piece) : piece));
}

/** An item for a list of warnings. */
export function warningItem({ tone, title, message }) {
  const heading = title ? html("h3", {}, title) : null;
  return html("li", { class: tone }, heading, html("p", {}, prose(message)));
}

/** Say something to a screen reader. */
export function announce(text) {
  document.getElementById("announcer").textContent = text;
}
