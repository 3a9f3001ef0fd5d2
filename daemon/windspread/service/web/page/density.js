// The density of the error at the chosen step, with any mass on the bounds set apart.

import { byId, fill } from "./dom.js";
import { capitalised, chance, counted } from "./format.js";
import { axis, draw, rem, upright } from "./plot.js";
import { colour } from "./theme.js";

const VISIBLE_MASS = 0.005;

function curve({ source, low, high, chance: chances }, index, expected) {
  const [heights, width] = [chances[index], (high[index] - low[index]) / chances[index].length];
  const x = heights.map((_, bin) => low[index] + (bin + 0.5) * width - expected);
  const shape = { name: "density", x, y: heights.map((share) => share / width), hoverinfo: "skip" };
  if (source !== "mixture")
    return { ...shape, type: "bar", width: 0.92 * width, marker: { color: colour("band-2"), line: { width: 0 } } };
  return {
    ...shape,
    mode: "lines",
    fill: "tozeroy",
    fillcolor: colour("band-1"),
    line: { color: colour("median"), width: 0.12 * rem() },
  };
}

/** A mass has no density, so it is a labelled post whose height means nothing. */
function bounds({ ahead: { density, capacity }, status: { quantity }, index }, expected) {
  return [
    { mass: density.atZero?.[index], x: -expected, name: `no ${quantity}`, xanchor: "left" },
    { mass: density.atCapacity?.[index], x: capacity[index] - expected, name: `full ${quantity}`, xanchor: "right" },
  ].filter(({ mass }) => mass >= VISIBLE_MASS);
}

/** As on a solar site at night, or on a site that is out. */
const isCertain = ({ ahead, index }) => ahead.std[index] === 0;

function note(scene, expected) {
  const { ahead, status, index, number } = scene;
  if (isCertain(scene)) return `There is no spread: ${status.quantity} is ${number(ahead.mean[index])} MW.`;
  const base = ahead.forecast[index] === null ? "mean (there is no forecast)" : "forecast";
  const source = {
    mixture: "",
    paths: ` Counted over ${counted(ahead.pathCount, "path")}.`,
    quantiles: " Estimated from the quantiles, without the outer tails.",
  };
  const side = status.load ? "right of the dashes needs up reserve" : "left of the dashes is a shortfall";
  const error = `${capitalised(status.quantity)} minus the ${base} of ${number(expected)} MW`;
  return `${error}: ${side}.${source[ahead.density.source]}`;
}

export function showDensity(scene) {
  const { ahead, index, zone } = scene;
  const expected = ahead.forecast[index] ?? ahead.mean[index];
  const [trace, posts] = [curve(ahead.density, index, expected), bounds(scene, expected)];
  const [from, to] = [
    Math.min(0, ahead.density.low[index] - expected),
    Math.max(0, ahead.density.high[index] - expected),
  ];
  const margin = 0.03 * (to - from);
  fill("density-title", `Forecast error at ${zone.short(ahead.starts[index])}`);
  fill("density-note", note(scene, expected));
  byId("density").hidden = isCertain(scene);
  if (isCertain(scene)) return;
  const label = {
    yref: "paper",
    y: 1,
    yanchor: "top",
    showarrow: false,
    bgcolor: colour("card"),
    font: { color: colour("ink") },
  };
  draw("density", [trace], {
    margin: { l: 1.2 * rem(), r: 1.2 * rem(), t: 0.3 * rem(), b: 1.6 * rem() },
    xaxis: axis({
      range: [from - margin, to + margin],
      tickformat: "+,~r",
      ticksuffix: " MW",
      nticks: 5,
      tickangle: 0,
      labelalias: { "+0 MW": "0" },
      ticklabeloverflow: "allow",
    }),
    yaxis: axis({ visible: false, range: [0, 1.2 * Math.max(...trace.y) || 1] }),
    shapes: [
      upright(0, { color: colour("forecast"), width: 0.15 * rem(), dash: "dash" }),
      ...posts.map(({ x }) => upright(x, { color: colour("median"), width: 0.25 * rem() })),
    ],
    annotations: posts.map(({ mass, x, name, xanchor }) => {
      const text = `${chance(mass)} chance of ${name}`;
      return { ...label, x, xanchor, xshift: (xanchor === "left" ? 0.3 : -0.3) * rem(), text };
    }),
  });
}
