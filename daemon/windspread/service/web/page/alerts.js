// Every reason not to take the page at face value, the gravest first.

import { badge, element, fill, prose, strong } from "./dom.js";
import { capitalised, duration, megawatts } from "./format.js";

const NAMED_EXITS = 4;
const STATES = {
  gone: ["alarm", "No contact"],
  stuck: ["alarm", "Stuck"],
  ended: ["alarm", "Stale"],
  late: ["caution", "Update overdue"],
  offline: ["caution", "No broker"],
  unready: ["caution", "Not ready"],
  doubted: ["caution", "Live, with a fault"],
  standby: ["neutral", "Standby"],
  replay: ["neutral", "Replay"],
  live: ["good", "Live"],
};

function stateOf(view, gone) {
  if (gone) return "gone";
  if (view?.trouble) return "stuck";
  if (view?.standby) return view.connected ? "standby" : "offline";
  const state = view?.status?.freshness?.state;
  if (!state || state === "ended") return state;
  if (!view.connected) return "offline";
  if (view.unready) return "unready";
  return state === "live" && view.status.conditions.some((each) => each.own) ? "doubted" : state;
}

function* aboutDaemon(view, gone, zone) {
  if (gone) {
    const since = view ? `Nothing here has changed since ${zone.full(view.now)} ${zone.label(view.now)}. ` : "";
    yield ["alarm", "The daemon does not answer.", `${since}The page keeps trying.`];
  } else if (view) {
    if (view.trouble) yield ["alarm", "The daemon is not working.", view.trouble];
    const reason = view.unready?.replace(/^not connected to the broker(: )?/, "");
    const cause = reason ? `${capitalised(reason)}.` : "";
    if (!view.connected) yield ["caution", "No connection to the broker.", `Nothing can be published. ${cause}`];
    else if (cause) yield ["caution", "The daemon is not ready.", cause];
    if (view.standby) yield ["caution", "This daemon is on standby.", "Act on the console of the other of the pair."];
  }
}

function* aboutAge({ ahead, status, now }, zone) {
  const { state, cadence } = status.freshness;
  const ago = (moment) => `${duration(now - moment)} ago`;
  if (state === "ended") {
    const end = ahead.starts.at(-1) + status.step;
    yield ["alarm", "Stale: do not act on this.", `The newest forecast ran out ${ago(end)}, and no other has come.`];
  } else if (state === "late") {
    const usual = `one usually comes every ${duration(cadence)}`;
    const cause = status.follows.length ? " Each new measurement brings one, so look at the meters." : "";
    yield ["caution", "An update is overdue.", `The newest was issued ${ago(ahead.issued)}; ${usual}.${cause}`];
  } else if (state === "replay") {
    yield [
      "neutral",
      "Replay, not live.",
      `Updates are arriving for times that are past; this one is of ${zone.full(ahead.issued)}.`,
    ];
  }
}

/** Of any area, since a wall that shows the total would hide the site that has tripped. */
function* aboutExits({ exits: { newest }, status }, zone) {
  if (!newest.length) return;
  const named = newest.slice(0, NAMED_EXITS).map(({ area, by, side }) => `${area} ${megawatts(by)} ${side}`);
  const more = newest.length > NAMED_EXITS ? `, and ${newest.length - NAMED_EXITS} more` : "";
  const until = zone.short(newest[0].start + status.step);
  yield ["exit", `Outside the band in the step to ${until}:`, `${named.join(", ")}${more}.`];
}

function* aboutChoice({ wanted, choice }) {
  for (const [kind, name] of Object.entries(choice)) {
    if (wanted[kind] !== null && wanted[kind] !== name) {
      yield ["caution", `There is no ${kind} “${wanted[kind]}”.`, `This is “${name}” instead.`];
    }
  }
}

function* alerts(view, gone, zone) {
  yield* aboutDaemon(view, gone, zone);
  if (view?.ahead && !gone && !view.standby) {
    yield* aboutAge(view, zone);
    // In a fast replay the banner would come and go, and shake the page.
    if (["live", "late"].includes(view.status.freshness.state)) yield* aboutExits(view, zone);
  }
  if (view?.choice) yield* aboutChoice(view);
  // A warning belongs to the whole update, so the site that it speaks of may not be the one shown.
  for (const { code, text } of view?.ahead?.warnings ?? []) {
    if (!view.status.conditions.some((each) => each.code === code)) yield ["caution", "Warning on this update:", text];
  }
}

export function showConditions({ conditions }, zone) {
  const row = ({ code, site, since, text }) => {
    const lead = strong(`${site}: ${code.replaceAll("_", " ")} since ${zone.dated(since)}.`);
    return element("li", "alert caution", lead, " ", ...prose(`${capitalised(text)}.`, zone));
  };
  fill("conditions", ...conditions.map(row));
}

export function showAlert(...rows) {
  fill("alerts", ...rows.map(([tone, lead, text]) => element("p", `alert ${tone}`, strong(lead), " ", text)));
}

export function showAlerts(view, gone, zone) {
  const [tone, word] = STATES[stateOf(view, gone)] ?? ["neutral", "Waiting"];
  showAlert(...alerts(view, gone, zone));
  badge("state", tone, word);
  document.body.classList.toggle("void", tone === "alarm" || Boolean(view?.standby));
  document.body.classList.toggle("gone", gone);
  document.title = [word, view?.choice?.area, view?.choice?.product, "windspread"].filter(Boolean).join(" · ");
}
