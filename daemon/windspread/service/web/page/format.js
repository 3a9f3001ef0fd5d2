// Numbers and durations in words.

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;

/** A formatter with as many decimals as suit an area of this capacity. */
export function numbersFor(capacity) {
  const digits = Math.max(0, 2 - Math.floor(Math.log10(capacity || 1)));
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return (value) => (value === null ? "–" : format.format(value).replace(/^-(?=[0.]*$)/, ""));
}

export const megawatts = (value) => `${value.toLocaleString("en", { maximumSignificantDigits: 3 })} MW`;

/** A setting such as 0.975, exactly. */
export const exactPercent = (share) => Number((100 * share).toFixed(4));

/** An estimate, which rounding must not turn into a certainty. */
export function chance(share) {
  if (share < 0.005) return "<1%";
  return share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** Roughly, as for an age. */
export function duration(seconds) {
  if (seconds < MINUTE) return "under a minute";
  if (seconds < 2 * HOUR) return `${Math.floor(seconds / MINUTE)} min`;
  if (seconds < 2 * DAY) return `${Math.floor(seconds / HOUR)} h`;
  return seconds < 730 * DAY ? `${Math.round(seconds / DAY)} days` : `${Math.floor(seconds / (365 * DAY))} years`;
}

export function exactDuration(seconds) {
  if (seconds % MINUTE) return `${seconds} s`;
  return seconds % HOUR ? `${seconds / MINUTE} min` : `${seconds / HOUR} h`;
}
