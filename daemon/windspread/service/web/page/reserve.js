// Reserve by step: up above the line, down below it.

import { byId, fill, keyEntry, strong } from "./dom.js";
import { exactPercent } from "./format.js";
import { axis, chosenStep, drawOverTime, middles, timeAxis, tooltips } from "./plot.js";
import { colour } from "./theme.js";

// A horizon shorter than this shows little alone, so earlier answers stand before it.
const FEW_STEPS = 6;

/** Positions of the lowest and the highest confidence, or of the only one. */
export const shownConfidences = ({ confidence }) => [...new Set([0, confidence.length - 1])];

function series({ ahead, recent }) {
  if (ahead.starts.length >= FEW_STEPS) return ahead;
  const joined = (way) => ahead[way].map((values, row) => [...recent[way][row], ...values]);
  return { starts: recent.starts, up: joined("up"), down: joined("down") };
}

function layers(ahead) {
  const rows = shownConfidences(ahead);
  return ["up", "down"].flatMap((way) => rows.map((row, order) => ({ way, row, colour: `${way}-${1 - order}` })));
}

function bars({ ahead, status }, shown, layer) {
  const opacity = shown.starts.map((start) => (start < ahead.starts[0] ? 0.45 : 1));
  return {
    type: "bar",
    name: `${layer.way} ${ahead.confidence[layer.row]}`,
    x: middles(shown.starts, status.step),
    y: shown[layer.way][layer.row].map((mw) => mw && (layer.way === "up" ? mw : -mw)),
    width: (shown.starts.length > 60 ? 1 : 0.82) * status.step,
    marker: { color: colour(layer.colour), opacity, line: { width: 0 } },
    hoverinfo: "skip",
  };
}

function peaks({ ahead, zone, number, present }) {
  const peak = (way) => {
    const values = ahead[way].at(-1).slice(present);
    const most = Math.max(...values);
    const when = most > 0 ? ` (${zone.short(ahead.starts[present + values.indexOf(most)])})` : "";
    return [strong(`${number(most)} MW ${way}`), when];
  };
  return [`Most at ${exactPercent(ahead.confidence.at(-1))}%: `, ...peak("up"), ", ", ...peak("down")];
}

export function showReserve(scene) {
  const { ahead, status, zone, number } = scene;
  byId("reserve").hidden = byId("reserve-key").hidden = !ahead.confidence.length;
  if (!ahead.confidence.length) return fill("reserve-text", "No reserve confidence is configured for this product.");
  const [shown, all] = [series(scene), layers(ahead)];
  const name = ({ way, row }) => `${way === "up" ? "Up" : "Down"} ${exactPercent(ahead.confidence[row])}%`;
  fill("reserve-text", ...peaks(scene));
  fill("reserve-key", ...all.map((layer) => keyEntry("block", layer.colour, name(layer))));
  const lines = shown.starts.map((start, at) => [
    zone.short(start),
    ...all.map((layer) => `${name(layer)}: ${number(shown[layer.way][layer.row][at])} MW`),
  ]);
  const traces = [...all].reverse().map((layer) => bars(scene, shown, layer));
  drawOverTime("reserve", [...traces, tooltips(middles(shown.starts, status.step), shown.up.at(-1), lines)], {
    barmode: "overlay",
    xaxis: { ...timeAxis("reserve", zone, shown.starts[0], scene.end), showgrid: false },
    // Down reserve is a positive amount too, so its ticks lose their sign.
    yaxis: axis({ zeroline: true, zerolinecolor: colour("quiet"), ...unsignedTicks(traces) }),
    shapes: [chosenStep(scene)],
  });
}

function unsignedTicks(traces) {
  const most = Math.max(...traces.map((trace) => Math.max(...trace.y.map(Math.abs)))) || 1;
  const decade = 10 ** Math.floor(Math.log10(most));
  const tick = Number((Math.floor(most / decade) * decade).toPrecision(1));
  const text = tick.toLocaleString("en", { maximumSignificantDigits: 1 });
  return {
    range: [-1.1 * most, 1.1 * most],
    tickvals: [-tick, 0, tick],
    ticktext: [`${text} down`, "0 MW", `${text} up`],
  };
}
