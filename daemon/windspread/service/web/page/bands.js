// Published levels as bands, and their names. A bare "P10" is never used: operators read it both ways.

import { exactPercent } from "./format.js";

const PREFERRED = [0.98, 0.9, 0.5];

export const poe = (level) => `POE${exactPercent(1 - level)}`;

export function levelName(level, names) {
  if (names === "poe") return poe(level);
  return level === 0.5 ? "Median" : `${exactPercent(level)}% chance below`;
}

function nearest(bands, inside) {
  return bands.reduce((best, band) => (Math.abs(band.inside - inside) < Math.abs(best.inside - inside) ? band : best));
}

function pairs(levels) {
  const mirror = (low) => levels.findIndex((level) => level > 0.5 && Math.abs(level + levels[low] - 1) < 1e-9);
  return levels.map((_, low) => [low, mirror(low)]).filter(([, high]) => high >= 0);
}

/** Up to three of the bands, widest first. Each has the share that it should hold as `inside`. */
export function preferred(bands) {
  const chosen = bands.length > PREFERRED.length ? new Set(PREFERRED.map((inside) => nearest(bands, inside))) : bands;
  return [...chosen].sort((a, b) => b.inside - a.inside);
}

/** The bands to draw; `low` and `high` are positions in `levels`. */
export function bandsOf(levels, names) {
  const all = pairs(levels).map(([low, high]) => {
    const inside = levels[high] - levels[low];
    const meaning = `${exactPercent(inside)}% chance inside`;
    return { low, high, inside, name: names === "poe" ? `${poe(levels[low])} to ${poe(levels[high])}` : meaning };
  });
  return preferred(all).map((band, index) => ({ ...band, colour: `band-${index}` }));
}

/** The band to quote in words, if there is any. */
export const mainBand = (bands) => (bands.length ? nearest(bands, 0.9) : null);

/** Positions of the levels that are drawn as lines: the median, and any that has no mirror to make a band with. */
export function loneLevels(levels) {
  const paired = pairs(levels).flat();
  return [...levels.keys()].filter((index) => !paired.includes(index));
}
