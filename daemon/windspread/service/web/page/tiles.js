// The chosen step in large figures.

import { mainBand } from "./bands.js";
import { byId, element, fill } from "./dom.js";
import { exactPercent } from "./format.js";

function tile(id, title, figure, detail) {
  fill(id, element("h2", "", title), element("p", "figure", figure), element("p", "note", detail));
}

function showSlider({ ahead, status, zone, index }) {
  const start = ahead.starts[index];
  const when = `${zone.short(start)}–${zone.time(start + status.step)}`;
  Object.assign(byId("step"), { max: ahead.starts.length - 1, value: index, disabled: ahead.starts.length === 1 });
  byId("step").setAttribute("aria-valuetext", when);
  fill("step-count", `${index + 1} of ${ahead.starts.length} · UTC${zone.name === "UTC" ? "" : zone.offset(start)}`);
  fill("step-time", when);
}

function showOutput({ ahead, bands, index, number }) {
  const band = mainBand(bands);
  const range = band && [band.low, band.high].map((level) => number(ahead.quantiles[level][index])).join(" to ");
  const forecast = ahead.forecast[index] === null ? "no forecast" : `forecast ${number(ahead.forecast[index])}`;
  tile("tile-output", `Expected · ${forecast}`, `${number(ahead.mean[index])} MW`, band ? `${band.name}: ${range}` : "");
}

function showReserveTile(id, title, rows, against, { ahead, index, number }) {
  if (!rows.length) return tile(id, title, "–", "No confidence is configured");
  const covered = `Covers ${against} ${exactPercent(ahead.confidence.at(-1))}% of the time`;
  tile(id, title, `${number(rows.at(-1)[index])} MW`, covered);
}

export function showTiles(scene) {
  showSlider(scene);
  showOutput(scene);
  showReserveTile("tile-up", "Up reserve", scene.ahead.up, "shortfall", scene);
  showReserveTile("tile-down", "Down reserve", scene.ahead.down, "surplus", scene);
}
