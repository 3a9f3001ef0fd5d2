// The last sample of each meter source in the chosen area.

import { badge, byId, element, fill, strong } from "./dom.js";
import { MINUTE, counted, duration } from "./format.js";

function power(mw) {
  const [value, unit] = Math.abs(mw) < 1 && mw !== 0 ? [1000 * mw, "kW"] : [mw, "MW"];
  return `${value.toLocaleString("en", { minimumSignificantDigits: mw ? 4 : 1, maximumSignificantDigits: 4 })} ${unit}`;
}

function age(seconds, silent) {
  if (seconds <= -MINUTE) return `${silent ? "silent, " : ""}${duration(-seconds)} ahead`;
  const span = seconds < MINUTE ? `${Math.max(0, Math.floor(seconds))} s` : duration(seconds);
  return silent ? `silent ${span}` : `${span} ago`;
}

function row({ site, source, mw, moment, silent }, now) {
  const name = Object.assign(element("span", "quiet source", element("bdi", "", source)), { title: source });
  const cells = [mw === null ? "" : power(mw), moment === null ? "never heard" : age(now - moment, silent)];
  return element("li", silent ? "caution" : "", strong(site), name, ...cells.map((text) => element("span", "", text)));
}

export function showMeters({ sources, count, silent }, now, replay) {
  // A replay's samples run ahead of its last closed step.
  if (replay) now = Math.max(now, ...sources.map((source) => source.moment));
  byId("meters-card").hidden = !count;
  badge("meters-state", silent ? "caution" : "good", silent ? `${silent} of ${count} silent` : `${count} reporting`);
  const more = count - sources.length;
  const rest = more ? [element("li", "quiet", `${counted(more, "other")}; choose a site`)] : [];
  fill("meters", ...sources.map((source) => row(source, now)), ...rest);
}
