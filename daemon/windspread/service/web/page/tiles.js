// The last measurement and the chosen step in large figures.

import { mainBand } from "./bands.js";
import { byId, element, fill } from "./dom.js";
import { exactPercent } from "./format.js";

function tile(id, title, figure, detail) {
  fill(id, element("h2", "", title), element("p", "figure", figure), element("p", "note", detail));
}

function bandInWords({ number, names }, band, quantiles, at) {
  const edges = band && [band.low, band.high].map((level) => quantiles[level][at] ?? null);
  if (!edges || edges.includes(null)) return "";
  return `${names === "poe" ? band.name : `${exactPercent(band.inside)}% band`}: ${edges.map(number).join(" to ")}`;
}

/** The newest step that the whole area has a reading for, beside the band that stood for it. */
function showMeasured(scene) {
  const { ahead, recent, exits, status, bands, zone, number } = scene;
  const at = recent.actual.findLastIndex((mw) => mw !== null);
  if (at < 0) return tile("tile-measured", "Measured", "–", "Nothing lately");
  const quantiles = recent.quantiles.map((values, level) => [...values, ...ahead.quantiles[level]]);
  const exit = exits.find((each) => each.start === recent.starts[at]);
  const detail = exit
    ? element("span", "left", `${number(exit.by)} MW ${exit.side} its band`)
    : bandInWords(scene, bands[0], quantiles, at);
  const title = `Measured to ${zone.short(recent.starts[at] + status.step)}`;
  tile("tile-measured", title, `${number(recent.actual[at])} MW`, detail);
}

function showSlider({ ahead, status, zone, index }) {
  const start = ahead.starts[index];
  const when = `${zone.short(start)}–${zone.time(start + status.step)}`;
  Object.assign(byId("step"), { max: ahead.starts.length - 1, value: index, disabled: ahead.starts.length === 1 });
  byId("step").setAttribute("aria-valuetext", when);
  fill("step-count", `${index + 1} of ${ahead.starts.length} · UTC${zone.name === "UTC" ? "" : zone.offset(start)}`);
  fill("step-time", when);
}

function showOutput(scene) {
  const { ahead, bands, index, number } = scene;
  const range = bandInWords(scene, mainBand(bands), ahead.quantiles, index);
  tile("tile-output", `Expected ${scene.status.quantity}`, `${number(ahead.mean[index])} MW`, range);
}

function showReserveTile(id, title, rows, side, { ahead, index, number }) {
  if (!rows.length) return tile(id, title, "–", "No confidence is configured");
  const base =
    ahead.forecast[index] === null ? "the expected value" : `the forecast of ${number(ahead.forecast[index])}`;
  const confidence = exactPercent(ahead.confidence.at(-1));
  tile(id, `${title} at ${confidence}%`, `${number(rows.at(-1)[index])} MW`, `${side} ${base}`);
}

export function showTiles(scene) {
  const [up, down] = scene.status.load ? ["Above", "Below"] : ["Below", "Above"];
  showMeasured(scene);
  showSlider(scene);
  showOutput(scene);
  showReserveTile("tile-up", "Up reserve", scene.ahead.up, up, scene);
  showReserveTile("tile-down", "Down reserve", scene.ahead.down, down, scene);
}
