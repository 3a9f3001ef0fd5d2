// The fan chart: the newest answer, and before it what was measured against what had been said.

import { levelName, loneLevels } from "./bands.js";
import { byId, fill, keyEntry } from "./dom.js";
import { counted, exactDuration } from "./format.js";
import { axis, chosenStep, drawOverTime, line, middles, rem, stretches, timeAxis, tooltips, upright } from "./plot.js";
import { colour } from "./theme.js";

const any = (values) => values.some((value) => (value ?? false) !== false);

/** Bands, median and forecast of one stretch of time: `said` has `quantiles` and `forecast` on `starts`. */
function fanTraces({ ahead, status, bands }, said, starts, opacity) {
  const pieces = (values) => stretches(starts, status.step, values);
  const filled = bands.flatMap((band) => {
    const highs = pieces(said.quantiles[band.high]);
    return pieces(said.quantiles[band.low]).map((low, index) => {
      const outline = { x: [...highs[index].x, ...low.x.reverse()], y: [...highs[index].y, ...low.y.reverse()] };
      return {
        ...outline,
        name: band.name,
        mode: "none",
        fill: "toself",
        fillcolor: colour(band.colour),
        hoverinfo: "skip",
      };
    });
  });
  const lone = loneLevels(ahead.levels).map((level) => {
    const width = (ahead.levels[level] === 0.5 ? 0.15 : 0.08) * rem();
    return line(pieces(said.quantiles[level]), { color: colour("median"), width });
  });
  const forecast = line(pieces(said.forecast), { color: colour("forecast"), width: 0.15 * rem(), dash: "dash" });
  return [...filled, ...lone, { ...forecast, name: "forecast" }].map((trace) => ({ ...trace, opacity }));
}

function pathTraces({ ahead, status }) {
  const style = { color: colour("path"), width: 0.06 * rem() };
  return ahead.paths.map((path) => ({ ...line(stretches(ahead.starts, status.step, path), style), name: "path" }));
}

function measuredTrace({ recent, status }) {
  const symbol = recent.curtailed.map((curtailed) => (curtailed ? "circle-open" : "circle"));
  const size = recent.curtailed.map(
    (curtailed) => (curtailed ? 0.55 : recent.starts.length > 120 ? 0.22 : 0.38) * rem(),
  );
  return {
    name: "measured",
    mode: "lines+markers",
    x: middles(recent.starts, status.step),
    y: recent.actual,
    line: { color: colour("ink"), width: 0.09 * rem() },
    marker: { color: colour("ink"), size, symbol, opacity: 1, line: { width: 0 } },
    hoverinfo: "skip",
  };
}

function tooltipTrace({ ahead, recent, status, bands, zone, number }) {
  const forecast = [...recent.forecast, ...ahead.forecast];
  const quantiles = ahead.quantiles.map((values, level) => [...recent.quantiles[level], ...values]);
  const row = (name, ...values) => any(values) && `${name}: ${values.map(number).join(" to ")} MW`;
  const lines = recent.starts.map((start, at) => [
    zone.short(start),
    row("Measured", recent.actual[at]),
    row("Forecast", forecast[at]),
    ...loneLevels(ahead.levels).map((level) => row(levelName(ahead.levels[level]), quantiles[level][at])),
    ...bands.map((band) => row(band.name, quantiles[band.low][at], quantiles[band.high][at])).reverse(),
  ]);
  const heights = recent.actual.map((actual, at) => actual ?? quantiles[quantiles.length >> 1][at]);
  return tooltips(middles(recent.starts, status.step), heights, lines);
}

/** Capacity is drawn once output comes near it. Otherwise a calm day would be a flat line at the foot of the chart. */
function heightOf({ ahead, recent }) {
  const values = [
    ahead.quantiles.at(-1),
    recent.quantiles.at(-1),
    ...ahead.paths,
    ahead.forecast,
    recent.forecast,
    recent.actual,
  ];
  const [capacity, highest] = [Math.max(...ahead.capacity), Math.max(...values.map((each) => Math.max(...each)))];
  const top = highest > 0.7 * capacity ? Math.max(capacity, highest) : Math.max(1.1 * highest, 0.1 * capacity);
  return [Math.min(0, ...recent.actual) - 0.015 * top, 1.02 * top];
}

function marks(scene) {
  const { ahead, status, now } = scene;
  const present = status.freshness.state === "replay" ? "now, in the replay" : "now";
  const [x, text] = now > scene.end ? [ahead.issued, "issued"] : [now, present];
  const label = { x, text, yref: "paper", y: 1, xanchor: "right", yanchor: "top", yshift: -6, showarrow: false };
  return { shapes: [chosenStep(scene), upright(x, { dash: "dot" })], annotations: [label] };
}

function keyEntries({ ahead, recent, bands, names }, top) {
  const lone = loneLevels(ahead.levels).map((level) => ahead.levels[level]);
  return [
    keyEntry("dot", "ink", "Measured"),
    any(recent.curtailed) && keyEntry("ring", "ink", "Curtailed"),
    keyEntry("dashed", "forecast", "Forecast"),
    ...lone.map((level) => keyEntry(level === 0.5 ? "solid" : "thin", "median", levelName(level, names))),
    ...bands.map((band) => keyEntry("block", band.colour, band.name)).reverse(),
    ahead.paths.length > 0 && keyEntry("thin", "path", counted(ahead.paths.length, "possible path")),
    top >= Math.min(...ahead.capacity) && keyEntry("dotted", "quiet", "Capacity"),
  ].filter(Boolean);
}

function note({ ahead, recent, status, zone, names, number }) {
  const more = recent.silent.length > 3 ? ` and ${recent.silent.length - 3} more` : "";
  return [
    `Mean MW over each ${exactDuration(status.step)}, of ${number(Math.max(...ahead.capacity))} MW capacity.`,
    `Times are ${zone.label(ahead.starts[0])}.`,
    any(recent.quantiles[0]) && "Paler bands are earlier answers.",
    names === "poe" &&
      "POE is the probability of exceedance: POE95 is the low value, which output exceeds 95% of the time.",
    recent.silent.length > 0 &&
      `No sum is drawn where readings are missing (${recent.silent.slice(0, 3).join(", ")}${more}).`,
    !any(recent.actual) && !recent.silent.length && "Nothing has been measured in this period.",
  ]
    .filter(Boolean)
    .join(" ");
}

export function showFan(scene) {
  const { ahead, recent, status, zone, choice } = scene;
  const sites = status.siteCount > 1 ? ` · ${counted(status.siteCount, "site")}` : "";
  const range = heightOf(scene);
  fill("shown-area", choice.area);
  fill("shown-update", `${choice.fleet} · ${choice.product}${sites} · issued ${zone.full(ahead.issued)}`);
  fill("fan-key", ...keyEntries(scene, range[1]));
  fill("fan-note", note(scene));
  byId("fan").setAttribute("aria-label", `Fan chart of output for ${choice.area}. Its numbers are in the table below.`);
  const capacity = line(stretches(ahead.starts, status.step, ahead.capacity), {
    color: colour("quiet"),
    width: 1,
    dash: "dot",
  });
  const traces = [
    ...fanTraces(scene, recent, recent.starts, 0.5),
    ...fanTraces(scene, ahead, ahead.starts, 1),
    ...pathTraces(scene),
    capacity,
    measuredTrace(scene),
    tooltipTrace(scene),
  ];
  const xaxis = timeAxis("fan", zone, recent.starts[0], scene.end);
  const yaxis = axis({ range, tickformat: ",~r", ticksuffix: " MW", showticksuffix: "last" });
  drawOverTime("fan", traces, { xaxis, yaxis, ...marks(scene) });
}
