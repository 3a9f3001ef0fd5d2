// The chance of each configured ramp, by the step that it would start from.

import { byId, element, fill, keyEntry, strong } from "./dom.js";
import { chance, exactDuration } from "./format.js";
import { axis, chosenStep, drawOverTime, middles, timeAxis } from "./plot.js";
import { colour } from "./theme.js";

const WORTH_NAMING = 0.1;

const verb = (ramp) => (ramp.direction === "up" ? "Rise" : "Fall");
export const rampName = (ramp, number) => `${verb(ramp)} ${number(ramp.mw)} MW in ${exactDuration(ramp.within)}`;

/** From the bottom: the steepest fall, through the mildest of each, to the steepest rise. */
function ordered(ramps) {
  const sign = (ramp) => (ramp.direction === "up" ? 1 : -1);
  return [...ramps].sort((a, b) => sign(a) - sign(b) || sign(a) * (b.within - a.within || a.mw - b.mw));
}

/** The largest ramp that has a fair chance, since a small one is nearly always the likeliest. */
function headline(ramps, { ahead, zone, number, present }) {
  const peaks = ramps.map((ramp) => ({ ramp, most: Math.max(0, ...ramp.chance.slice(present)) }));
  const [first] = peaks
    .filter(({ most }) => most >= WORTH_NAMING)
    .sort((a, b) => b.ramp.mw - a.ramp.mw || b.most - a.most);
  if (!first) return [`None of these ramps has a chance of ${chance(WORTH_NAMING)} or more.`];
  const start = ahead.starts[first.ramp.chance.indexOf(first.most, present)];
  return [strong(rampName(first.ramp, number)), `: ${chance(first.most)} chance from ${zone.short(start)}`];
}

function whyNone({ ahead }) {
  if (!ahead.ramps.length) return "No ramp rule applies to this product.";
  const reach = ahead.starts.length === 1 ? "has one step" : "is shorter than every ramp window";
  return `This update ${reach}, so it cannot show a ramp. Choose a product that looks further ahead.`;
}

function heatmap(ramps, { ahead, status, zone, number }) {
  const tip = (ramp, share, at) =>
    `From ${zone.short(ahead.starts[at])}<br>${rampName(ramp, number)}: ${chance(share)}`;
  return {
    type: "heatmap",
    name: "ramps",
    x: middles(ahead.starts, status.step),
    z: ramps.map((ramp) => ramp.chance),
    hovertext: ramps.map((ramp) => ramp.chance.map((share, at) => tip(ramp, share, at).replace(": <", ": &lt;"))),
    hoverinfo: "text",
    hoverongaps: false,
    zmin: 0,
    zmax: 1,
    colorscale: [0, 1, 2].map((stop) => [stop / 2, colour(`ramp-${stop}`)]),
    showscale: false,
    xgap: ahead.starts.length > 60 ? 0 : 1,
    ygap: 1,
  };
}

export function showRamps(scene) {
  const ramps = ordered(scene.ahead.ramps.filter((ramp) => ramp.chance.some((share) => share !== null)));
  byId("ramps").hidden = byId("ramps-key").hidden = !ramps.length;
  byId("ramps").parentElement.style.minHeight = `${3 + ramps.length}rem`;
  if (!ramps.length) return fill("ramps-text", whyNone(scene));
  fill("ramps-text", ...headline(ramps, scene));
  const scale = keyEntry("scale", "ink", "100%");
  scale.prepend("Chance 0%");
  fill("ramps-key", scale, element("li", "", "blank: past the horizon"));
  const ticktext = ramps.map((ramp) => rampName(ramp, scene.number));
  // An outline, since a tint over the cells would read as a chance.
  const outline = {
    ...chosenStep(scene),
    layer: "above",
    fillcolor: "transparent",
    line: { color: colour("quiet"), width: 1 },
  };
  drawOverTime("ramps", [heatmap(ramps, scene)], {
    xaxis: { ...timeAxis("ramps", scene.zone, scene.ahead.starts[0], scene.end), showgrid: false },
    yaxis: axis({ tickvals: [...ramps.keys()], ticktext, showgrid: false }),
    hovermode: "closest",
    shapes: [outline],
  });
}
