// The fan chart: the newest answer, and before it what was measured against what had been said. A following product
// also has the band of the products that it follows, behind all else.

import { levelName, loneLevels } from "./bands.js";
import { byId, fill, keyEntry } from "./dom.js";
import { counted, exactDuration, exactPercent } from "./format.js";
import {
  axis,
  chosenStep,
  drawOverTime,
  line,
  margins,
  middles,
  rem,
  stretches,
  timeAxis,
  tooltips,
  upright,
} from "./plot.js";
import { colour } from "./theme.js";

// A chart narrower than this many rem shows less of the past, and no paths.
const NARROW = 45;

const any = (values) => values.some((value) => (value ?? false) !== false);

function area(lows, highs, style) {
  return lows.map((low, index) => ({
    x: [...highs[index].x, ...low.x.reverse()],
    y: [...highs[index].y, ...low.y.reverse()],
    mode: "none",
    fill: "toself",
    hoverinfo: "skip",
    ...style,
  }));
}

function bandTraces(bands, quantiles, pieces) {
  return bands.flatMap(({ low, high, name, colour: shade }) =>
    area(pieces(quantiles[low]), pieces(quantiles[high]), { name, fillcolor: colour(shade) }),
  );
}

function levelTraces({ levels }, quantiles, pieces) {
  return loneLevels(levels).map((level) => {
    const width = (levels[level] === 0.5 ? 0.15 : 0.08) * rem();
    return line(pieces(quantiles[level]), { color: colour("median"), width });
  });
}

function forecastTrace({ ahead, recent, status }) {
  const style = { color: colour("forecast"), width: 0.12 * rem(), dash: "dash" };
  const pieces = stretches(recent.starts, status.step, [...recent.forecast, ...ahead.forecast]);
  return { ...line(pieces, style), name: "forecast" };
}

const followedName = ({ status, recent }) =>
  `${status.follows.join(", ")} ${exactPercent(recent.followed.inside)}% band`;

/** Its ground goes under the other bands, and its edges over them, so that it can be followed all the way. */
function followedTraces({ recent, status }) {
  if (!recent.followed) return [[], []];
  const edges = () =>
    [recent.followed.low, recent.followed.high].map((mw) => stretches(recent.starts, status.step, mw));
  const ground = area(...edges(), { name: "followed", fillcolor: colour("followed") });
  return [ground, [line(edges().flat(), { color: colour("followed-edge"), width: 0.08 * rem() })]];
}

/** What had been said of the past. A following product shows only its widest band there, to leave the line clear. */
function earlierTraces(scene) {
  const { ahead, recent, status, bands } = scene;
  const pieces = (values) => stretches(recent.starts, status.step, values);
  if (status.follows.length) return bandTraces(bands.slice(0, 1), recent.quantiles, pieces);
  const traces = [...bandTraces(bands, recent.quantiles, pieces), ...levelTraces(ahead, recent.quantiles, pieces)];
  return traces.map((trace) => ({ ...trace, opacity: 0.5 }));
}

/** A following product's fan opens from the measurement just before it, which it was conditioned on. */
function aheadTraces({ ahead, recent, status, bands }) {
  const last = status.follows.length ? recent.actual.at(-ahead.starts.length - 1) : null;
  const pieces = (values) => {
    const found = stretches(ahead.starts, status.step, values);
    if (last !== null) [found[0].x[0], found[0].y[0]] = [ahead.starts[0] - status.step / 2, last];
    return found;
  };
  const style = { color: colour("path"), width: 0.06 * rem() };
  return [
    ...bandTraces(bands, ahead.quantiles, pieces),
    ...levelTraces(ahead, ahead.quantiles, pieces),
    ...ahead.paths.map((path) => ({ ...line(pieces(path), style), name: "path" })),
  ];
}

function exitTrace({ exits: all, status }, from) {
  const exits = all.filter((exit) => exit.start >= from);
  return {
    name: "exits",
    mode: "markers",
    x: exits.map((exit) => exit.start + status.step / 2),
    y: exits.map((exit) => exit.mw),
    marker: { color: colour("exit"), size: rem(), symbol: "diamond", line: { color: colour("card"), width: 1.5 } },
    hoverinfo: "skip",
    cliponaxis: false,
  };
}

function measuredTrace({ recent, status }) {
  const symbol = recent.curtailed.map((curtailed) => (curtailed ? "circle-open" : "circle"));
  const size = recent.curtailed.map(
    (curtailed) => (curtailed ? 0.55 : recent.starts.length > 72 ? 0.24 : 0.42) * rem(),
  );
  return {
    name: "measured",
    mode: "lines+markers",
    x: middles(recent.starts, status.step),
    y: recent.actual,
    line: { color: colour("ink"), width: 0.14 * rem() },
    marker: { color: colour("ink"), size, symbol, opacity: 1, line: { width: 0 } },
    hoverinfo: "skip",
  };
}

function tooltipTrace({ ahead, recent, exits, status, bands, zone, number }) {
  const forecast = [...recent.forecast, ...ahead.forecast];
  const quantiles = ahead.quantiles.map((values, level) => [...recent.quantiles[level], ...values]);
  const row = (name, ...values) => any(values) && `${name}: ${values.map(number).join(" to ")} MW`;
  const lines = recent.starts.map((start, at) => [
    zone.short(start),
    row("Measured", recent.actual[at]),
    exits.some((exit) => exit.start === start) && "Left its band",
    row("Forecast", forecast[at]),
    ...loneLevels(ahead.levels).map((level) => row(levelName(ahead.levels[level]), quantiles[level][at])),
    ...bands.map((band) => row(band.name, quantiles[band.low][at], quantiles[band.high][at])).reverse(),
    recent.followed && row(followedName({ status, recent }), recent.followed.low[at], recent.followed.high[at]),
  ]);
  const heights = recent.actual.map((actual, at) => actual ?? quantiles[quantiles.length >> 1][at]);
  return tooltips(middles(recent.starts, status.step), heights, lines);
}

/**
 * Capacity is drawn once output comes near it. Otherwise a calm day would be a flat line at the foot of the chart.
 * Load is far from both its bounds, so its axis fits the values alone.
 */
function heightOf({ ahead, recent, status }) {
  const bands = [ahead, recent].flatMap(({ quantiles, forecast }) => [quantiles[0], quantiles.at(-1), forecast]);
  const series = [...bands, ...ahead.paths, recent.actual, recent.followed?.low, recent.followed?.high];
  const values = series.flat().filter(Number.isFinite);
  const [lowest, highest] = [Math.min(...values), Math.max(...values)];
  if (status.load) {
    const margin = 0.06 * (highest - lowest) || 1;
    return [lowest - margin, highest + margin];
  }
  const capacity = Math.max(...ahead.capacity) || status.scale;
  const top = highest > 0.7 * capacity ? Math.max(capacity, highest) : Math.max(1.1 * highest, 0.1 * capacity);
  return [Math.min(0, lowest) - 0.015 * top, 1.02 * top];
}

function marks(scene) {
  const { ahead, status, now, zone } = scene;
  const present = status.freshness.state === "replay" ? "now, in the replay" : `now ${zone.time(now)}`;
  const [x, text] = now > scene.end ? [ahead.issued, "issued"] : [now, present];
  const label = { x, text, yref: "paper", y: 1, yanchor: "bottom", showarrow: false, font: { color: colour("ink") } };
  return {
    shapes: [chosenStep(scene), upright(x, { color: colour("ink"), dash: "dot" })],
    annotations: [label],
    margin: { ...margins(), t: 1.4 * rem() },
  };
}

function keyEntries(scene, top) {
  const { ahead, recent, exits, status, bands, names } = scene;
  const lone = loneLevels(ahead.levels).map((level) => ahead.levels[level]);
  return [
    keyEntry("dot", "ink", "Measured"),
    any(recent.curtailed) && keyEntry("ring", "ink", "Curtailed"),
    exits.length > 0 && keyEntry("exit", "exit", "Left its band"),
    keyEntry("dashed", "forecast", "Forecast"),
    ...lone.map((level) => keyEntry(level === 0.5 ? "solid" : "thin", "median", levelName(level, names))),
    ...bands.map((band) => keyEntry("block", band.colour, band.name)).reverse(),
    recent.followed && keyEntry("edged", "followed", followedName(scene)),
    ahead.paths.length > 0 && keyEntry("thin", "path", counted(ahead.paths.length, "possible path")),
    !status.load && top >= Math.min(...ahead.capacity) && keyEntry("dotted", "quiet", "Capacity"),
  ].filter(Boolean);
}

function note({ ahead, recent, status, bands, zone, names, number }) {
  const more = recent.silent.length > 3 ? ` and ${recent.silent.length - 3} more` : "";
  const capacity = status.load ? "" : `, of ${number(Math.max(...ahead.capacity))} MW capacity`;
  const stood =
    bands.length > 0 && `Before now, blue is the ${exactPercent(bands[0].inside)}% band that stood for each step.`;
  const earlier = status.follows.length ? stood : "Paler bands are earlier answers.";
  return [
    status.quantity === "net load" && "Demand minus generation.",
    `Mean MW over each ${exactDuration(status.step)}${capacity}.`,
    `Times are ${zone.label(ahead.starts[0])}.`,
    any(recent.quantiles[0]) && earlier,
    names === "poe" &&
      "POE is the probability of exceedance: POE95 is the low value, which is exceeded 95% of the time.",
    recent.silent.length > 0 &&
      `No sum is drawn where readings are missing (${recent.silent.slice(0, 3).join(", ")}${more}).`,
    !any(recent.actual) && !recent.silent.length && "Nothing has been measured in this period.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** On a narrow chart the past gets a third of the width. */
function firstMoment({ ahead, recent, now, end }, narrow) {
  const present = Math.min(now, ahead.starts[0]);
  return Math.max(recent.starts[0], narrow && ahead.starts.length > 1 ? present - (end - present) / 2 : 0);
}

export function showFan(whole) {
  const narrow = byId("fan").clientWidth < NARROW * rem();
  const scene = narrow ? { ...whole, ahead: { ...whole.ahead, paths: [] } } : whole;
  const { ahead, status, zone, choice } = scene;
  const from = firstMoment(scene, narrow);
  const sites = status.siteCount > 1 ? ` · ${counted(status.siteCount, "site")}` : "";
  const range = heightOf(scene);
  fill("shown-area", choice.area);
  fill("shown-update", `${choice.fleet} · ${choice.product}${sites} · issued ${zone.full(ahead.issued)}`);
  fill("fan-key", ...keyEntries(scene, range[1]));
  fill("fan-note", note(scene));
  byId("fan").setAttribute("aria-label", `Fan chart of ${choice.area}. Its numbers are in the table below.`);
  const capacity = line(stretches(ahead.starts, status.step, ahead.capacity), {
    color: colour("quiet"),
    width: 1,
    dash: "dot",
  });
  const [ground, edges] = followedTraces(scene);
  const traces = [
    ...ground,
    ...earlierTraces(scene),
    ...aheadTraces(scene),
    ...edges,
    forecastTrace(scene),
    ...(status.load ? [] : [capacity]),
    measuredTrace(scene),
    exitTrace(scene, from),
    tooltipTrace(scene),
  ];
  const xaxis = timeAxis("fan", zone, from, scene.end);
  const zero = { zeroline: status.load, zerolinecolor: colour("quiet") };
  const yaxis = axis({ range, tickformat: ",~r", ticksuffix: " MW", showticksuffix: "last", ...zero });
  drawOverTime("fan", traces, { xaxis, yaxis, ...marks(scene) });
}
