// Moments, which are seconds since 1970, as a time zone's clocks show them.

import { DAY, HOUR, MINUTE } from "./format.js";

const TICK_GAPS = [5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 40320].map((minutes) => minutes * MINUTE);
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone;

export class Zone {
  /** A name that this browser does not know gives UTC; `name` says which it is. */
  constructor(name) {
    const offsets = (timeZone) => new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
    try {
      [this.offsets, this.name] = [offsets(name), name];
    } catch {
      [this.offsets, this.name] = [offsets("UTC"), "UTC"];
    }
  }

  /** Such as "+05:30". */
  offset(moment) {
    return this.offsets.format(moment * 1000).match(/[+-]\d\d:\d\d/)?.[0] ?? "+00:00";
  }

  /** A date whose UTC fields read as the local clock does. */
  #local(moment) {
    const offset = this.offset(moment);
    const seconds = Number(offset.slice(1, 3)) * HOUR + Number(offset.slice(4)) * MINUTE;
    return new Date((moment + (offset[0] === "-" ? -seconds : seconds)) * 1000);
  }

  label(moment) {
    return this.name === "UTC" ? "UTC" : `${this.name} (UTC${this.offset(moment)})`;
  }

  iso(moment) {
    return this.#local(moment).toISOString().slice(0, 19) + (this.name === "UTC" ? "Z" : this.offset(moment));
  }

  time(moment) {
    return this.iso(moment).slice(11, 16);
  }

  day(moment) {
    const local = this.#local(moment);
    return `${WEEKDAYS[local.getUTCDay()]} ${local.getUTCDate()} ${MONTHS[local.getUTCMonth()]}`;
  }

  short(moment) {
    return `${this.day(moment).slice(0, 3)} ${this.time(moment)}`;
  }

  /** With the year only if it is not this one. */
  dated(moment) {
    const thisYear = this.#local(moment).getUTCFullYear() === new Date().getUTCFullYear();
    return thisYear ? `${this.day(moment)} ${this.time(moment)}` : this.full(moment);
  }

  full(moment) {
    return `${this.day(moment)} ${this.iso(moment).slice(0, 4)}, ${this.time(moment)}`;
  }

  /** At most about `count` round local times. An axis runs in real time, so an hour that clocks repeat is there twice. */
  ticks(from, to, count) {
    const gap = TICK_GAPS.find((each) => (to - from) / each <= count) ?? TICK_GAPS.at(-1);
    const stride = Math.min(gap, 15 * MINUTE); // every zone's offset is a multiple of it
    const found = [];
    for (let moment = Math.ceil(from / stride) * stride; moment <= to; moment += stride) {
      const local = this.#local(moment) / 1000;
      if (local % gap) continue;
      found.push({ moment, midnight: local % DAY === 0 });
    }
    return found.map(({ moment, midnight }, index) => {
      // Two dates side by side would run into each other.
      const dated = midnight || (index === 0 && !found[1]?.midnight);
      return { moment, text: this.time(moment) + (dated ? `<br>${this.day(moment)}` : "") };
    });
  }
}
