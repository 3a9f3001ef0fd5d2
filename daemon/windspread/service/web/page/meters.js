// The last sample of each meter source in the chosen area.

import { badge, byId, element, fill, strong } from "./dom.js";
import { MINUTE, counted, duration } from "./format.js";

function power(mw) {
  const [value, unit] = Math.abs(mw) < 1 && mw !== 0 ? [1000 * mw, "kW"] : [mw, "MW"];
  return `${value.toLocaleString("en", { minimumSignificantDigits: mw ? 4 : 1, maximumSignificantDigits: 4 })} ${unit}`;
}

function age(seconds) {
  if (seconds <= -MINUTE) return `${duration(-seconds)} ahead`;
  return seconds < MINUTE ? `${Math.max(0, Math.floor(seconds))} s ago` : `${duration(seconds)} ago`;
}

function row({ site, source, mw, moment, silent }, now) {
  const name = Object.assign(element("span", "", strong(site), " ", element("span", "quiet", source)), {
    title: source,
  });
  const value = [silent && "silent", mw !== null && power(mw)].filter(Boolean).join(", last ");
  const when = moment === null ? "never" : age(now - moment);
  return element("li", silent ? "caution" : "", name, element("span", "", value), element("span", "", when));
}

export function showMeters({ sources, count, silent }, now, replay) {
  // A replay's samples run ahead of its last closed step.
  if (replay) now = Math.max(now, ...sources.map((source) => source.moment));
  byId("meters-card").hidden = !count;
  badge("meters-state", silent ? "caution" : "good", silent ? `${silent} of ${count} silent` : `${count} reporting`);
  const more = count - sources.length;
  const rest = more ? [element("li", "quiet", element("span", "", `${counted(more, "other")}; choose a site`))] : [];
  fill("meters", ...sources.map((source) => row(source, now)), ...rest);
}
