// Every step's numbers, as a table on the page and as a CSV file.

import { levelName, poe } from "./bands.js";
import { element, fill } from "./dom.js";
import { chance, exactDuration, exactPercent } from "./format.js";
import { rampName } from "./ramps.js";
import { Zone } from "./zone.js";

// What a spreadsheet may take for the start of a formula, also after a separator that another locale splits on.
const FORMULA = /(^|;)(?='*\s*[=+\-@＝＋－＠])/g;

function columns({ ahead, recent, names, number }) {
  const mw = (key, title, values) => ({ key, title, values, shown: number });
  const level = (each, row) =>
    mw(names === "poe" ? poe(each).toLowerCase() : `q${each}`, levelName(each, names), ahead.quantiles[row]);
  const reserve = (way, title) =>
    ahead.confidence.map((each, row) =>
      mw(`reserve_${way}_${each}_mw`, `${title} ${exactPercent(each)}%`, ahead[way][row]),
    );
  const ramp = (each) => ({
    key: `ramp_${each.direction}_${each.mw}mw_${exactDuration(each.within).replace(" ", "")}`,
    title: rampName(each, number),
    values: each.chance,
    shown: (share) => (share === null ? "–" : chance(share)),
  });
  return [
    mw("capacity_mw", "Capacity", ahead.capacity),
    mw("forecast_mw", "Forecast", ahead.forecast),
    mw("actual_mw", "Measured", recent.actual.slice(-ahead.starts.length)),
    mw("mean_mw", "Expected", ahead.mean),
    ...ahead.levels.map(level),
    ...reserve("up", "Up reserve"),
    ...reserve("down", "Down reserve"),
    ...ahead.ramps.map(ramp),
  ];
}

export function showTable(scene) {
  const [all, { ahead, zone }] = [columns(scene), scene];
  const heading = (scope, text) => Object.assign(element("th", "", text), { scope });
  const titles = [`Start, ${zone.name}; power in MW`, ...all.map((column) => column.title)];
  const rows = ahead.starts.map((start, at) => {
    const cells = all.map((column) => element("td", "", column.shown(column.values[at])));
    return element("tr", "", heading("row", `${zone.day(start)} ${zone.time(start)}`), ...cells);
  });
  fill(
    "table",
    element("thead", "", element("tr", "", ...titles.map((title) => heading("col", title)))),
    element("tbody", "", ...rows),
  );
}

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = value.replace(FORMULA, "$1'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csv(scene) {
  const [all, { ahead, choice, zone }, utc] = [columns(scene), scene, new Zone("UTC")];
  const warnings = ahead.warnings.map((warning) => warning.code).join(" ");
  const head = [
    "fleet",
    "product",
    "area",
    "issued",
    "start",
    "start_local",
    ...all.map((column) => column.key),
    "warnings",
  ];
  const rows = ahead.starts.map((start, at) => [
    ...[choice.fleet, choice.product, choice.area, utc.iso(ahead.issued), utc.iso(start), zone.iso(start)],
    ...all.map((column) => column.values[at]),
    warnings,
  ]);
  // Without the byte-order mark, Excel misreads names that are not ASCII.
  return `\ufeff${[head, ...rows].map((row) => `${row.map(cell).join(",")}\r\n`).join("")}`;
}

export function download(scene) {
  const { choice, ahead } = scene;
  const issued = new Zone("UTC").iso(ahead.issued).replace(/[-:]/g, "");
  const name = [choice.fleet, choice.product, choice.area, issued].join("_").replace(/[^\p{L}\p{N}_-]+/gu, "-");
  const href = URL.createObjectURL(new Blob([csv(scene)], { type: "text/csv" }));
  Object.assign(element("a"), { href, download: `${name}.csv` }).click();
  URL.revokeObjectURL(href);
}
