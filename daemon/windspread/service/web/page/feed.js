// Asks the daemon for the chosen view, again and again.

import { settings } from "./settings.js";

const EVERY_MS = 2000;
const RETRY_MS = 500;
const PATIENCE_MS = 4000;
// One failure may be a connection that was closed for being idle.
const FAILURES_UNTIL_GONE = 2;

export class Feed {
  /** The last reply, with the content of all its parts. It stays when the daemon goes. */
  view = null;
  versions = {};
  #failures = 0;
  #turn = 0;
  #timer;

  constructor(onChange) {
    this.onChange = onChange;
  }

  get gone() {
    return this.#failures >= FAILURES_UNTIL_GONE;
  }

  async refresh() {
    clearTimeout(this.#timer);
    const [turn, wanted] = [++this.#turn, settings()];
    const reply = await this.#ask(wanted).catch(() => null);
    if (turn !== this.#turn) return; // the choice changed meanwhile
    this.#failures = reply ? 0 : this.#failures + 1;
    this.#timer = setTimeout(() => this.refresh(), reply || this.gone ? EVERY_MS : RETRY_MS);
    if (reply) this.#take(reply, wanted);
    this.onChange();
  }

  async #ask({ fleet, product, area }) {
    const chosen = Object.entries({ fleet, product, area }).filter(([, name]) => name !== null);
    const query = new URLSearchParams([...chosen, ...Object.values(this.versions).map((each) => ["known", each])]);
    const response = await fetch(`console/view?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? response.json() : null;
  }

  #take({ parts, ...view }, wanted) {
    // A wall screen stays open through upgrades, and the old page may misread the new daemon.
    if (this.view && view.release !== this.view.release) location.reload();
    this.versions = {};
    for (const [name, part] of Object.entries(parts)) {
      view[name] = part.content ?? this.view[name];
      this.versions[name] = part.version;
    }
    this.view = { ...view, wanted };
  }
}
