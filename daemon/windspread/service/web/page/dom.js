// The only way text reaches the page. Nothing is ever parsed as HTML, so a name is shown as it was written.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export const strong = (text) => element("strong", "", text);

/** A message of the daemon's, with its times in the viewer's zone and its commands set apart. */
export function prose(message, zone) {
  const local = (time) => (Date.parse(time) ? zone.dated(Date.parse(time) / 1000) : time);
  // A time in quotes is the user's own text.
  const parts = message.replace(/(?<=^|\s)\d{4}-\d\d-\d\dT\d\d:\d\d:00Z/g, local).split(/`(windspread [^`]*)`/);
  return parts.map((part, index) => (index % 2 ? element("code", "", part) : part));
}

/** Leaves alone what has not changed, which keeps a selection, and spares a screen reader from repeating an alert. */
export function fill(id, ...children) {
  const [target, wanted] = [byId(id), element("div", "", ...children)];
  if (target.innerHTML !== wanted.innerHTML) target.replaceChildren(...wanted.childNodes);
}

export function badge(id, tone, text) {
  byId(id).className = `badge ${tone}`;
  fill(id, text);
}

export function keyEntry(shape, colourName, text) {
  const sample = element("i", shape);
  sample.style.color = `var(--${colourName})`;
  return element("li", "", sample, text);
}
