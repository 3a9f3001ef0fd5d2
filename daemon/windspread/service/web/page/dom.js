// The only way text reaches the page. Nothing is ever parsed as HTML, so a name is shown as it was written.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export const strong = (text) => element("strong", "", text);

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
