// How the bands have held, the model behind them, and the latest notices.

import { preferred } from "./bands.js";
import { badge, element, fill, prose, strong } from "./dom.js";
import { DAY, capitalised, counted, duration, exactPercent, megawatts } from "./format.js";

const VERDICTS = {
  no_band: ["neutral", "No band", "To judge a band, configure two levels that mirror each other."],
  early: ["neutral", "Too early", "Too few days are scored to judge the bands."],
  holding: ["good", "Yes", "Any gap from the marks is small, or may be chance."],
  leaning_narrow: [
    "caution",
    "Perhaps narrow",
    "Measurements often left them. That may be chance; lean to more reserve.",
  ],
  narrow: ["alarm", "No: too narrow", "Measurements left them too often. Hold more reserve than shown."],
  wide: ["caution", "Too wide", "Measurements seldom left them. The reserve shown has been ample."],
};
// Refits are daily, so by this age several have failed.
const OLD_MODEL = 3 * DAY;

function coverageRow({ inside, held }) {
  const meter = element("span", "meter");
  meter.style.setProperty("--band", `${100 * inside}%`);
  meter.style.setProperty("--held", `${100 * held}%`);
  return [
    element("span", "quiet", `${exactPercent(inside)}% band`),
    meter,
    strong(`held ${(100 * held).toFixed(inside > 0.95 ? 1 : 0)}%`),
  ];
}

function accuracy({ crps, bias, forecastError, seconds }, quantity) {
  const against = forecastError === null ? "" : `, against ${megawatts(forecastError)} for the forecast alone`;
  const lean = `${capitalised(quantity)} averaged ${megawatts(Math.abs(bias))} ${bias < 0 ? "less" : "more"}`;
  return `Typical miss (CRPS) ${megawatts(crps)}${against}. ${lean} than expected, over ${duration(seconds)} scored.`;
}

export function showTrust({ trust, quantity }) {
  if (!trust) {
    badge("verdict", "neutral", "Not yet known");
    return fill("trust", element("p", "quiet", "Answers are scored as this area's measurements arrive."));
  }
  const [tone, word, advice] = VERDICTS[trust.verdict];
  badge("verdict", tone, word);
  const coverage = element("div", "coverage", ...preferred(trust.coverage).reverse().flatMap(coverageRow));
  fill("trust", element("p", "", advice), coverage, element("p", "note", accuracy(trust, quantity)));
}

export function showModel({ model }, now, zone) {
  if (!model) return fill("model", "No model is in service.");
  const age = strong(`fitted ${duration(now - model.fitted)} ago`);
  if (now - model.fitted > OLD_MODEL) age.className = "caution";
  const data = `${counted(Math.round(model.days), "day")} of history up to ${zone.full(model.until)}`;
  fill("model", `Model ${model.id.slice(0, 8)} (${model.kind}), `, age, ` on ${data}.`);
}

export function showNotices({ status: { notices }, choice: { fleet } }, zone) {
  const row = ({ moment, code, topic, message }) => {
    const head = element(
      "p",
      "",
      strong(code.replaceAll("_", " ")),
      element("span", "quiet", ` · ${zone.full(moment)}`),
    );
    const source = topic.endsWith(`/${fleet}/notice`) ? "" : topic;
    const text = Object.assign(element("p", "", ...prose(message, zone)), { title: message });
    return element("li", "", head, text, element("p", "note", source));
  };
  const none = element(
    "li",
    "quiet",
    "None. Refused messages, faults and output that leaves its band are listed here.",
  );
  fill("notices", ...(notices.length ? notices.map(row) : [none]));
}
