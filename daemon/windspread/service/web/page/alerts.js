// Every reason not to take the page at face value, the gravest first.

import { badge, element, fill, strong } from "./dom.js";
import { duration } from "./format.js";

const STATES = {
  gone: ["alarm", "No contact"],
  stuck: ["alarm", "Stuck"],
  ended: ["alarm", "Stale"],
  late: ["caution", "Update overdue"],
  offline: ["caution", "No broker"],
  standby: ["neutral", "Standby"],
  replay: ["neutral", "Replay"],
  live: ["good", "Live"],
};

function stateOf(view, gone) {
  if (gone) return "gone";
  if (view?.trouble) return "stuck";
  if (view?.standby) return view.connected ? "standby" : "offline";
  const state = view?.status?.freshness?.state;
  return state && state !== "ended" && !view.connected ? "offline" : state;
}

function* aboutDaemon(view, gone, zone) {
  if (gone) {
    const since = view ? `Nothing here has changed since ${zone.full(view.now)} ${zone.label(view.now)}. ` : "";
    yield ["alarm", "The daemon does not answer.", `${since}The page keeps trying.`];
  } else if (view) {
    if (view.trouble) yield ["alarm", "The daemon is not working.", view.trouble];
    if (!view.connected) yield ["caution", "No connection to the broker.", "No forecast or measurement can arrive."];
    if (view.standby) yield ["caution", "This standby is waiting.", "Act on the console of the daemon that publishes."];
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

function* aboutChoice({ wanted, choice }) {
  for (const [kind, name] of Object.entries(choice)) {
    if (wanted[kind] !== null && wanted[kind] !== name) {
      yield ["caution", `There is no ${kind} “${wanted[kind]}”.`, `This is “${name}” instead.`];
    }
  }
}

function* alerts(view, gone, zone) {
  yield* aboutDaemon(view, gone, zone);
  if (view?.ahead && !gone && !view.standby) yield* aboutAge(view, zone);
  if (view?.choice) yield* aboutChoice(view);
  // A warning belongs to the whole update, so the site that it speaks of may not be the one shown.
  for (const { code, text } of view?.ahead?.warnings ?? []) {
    if (!view.status.conditions.some((each) => each.code === code)) yield ["caution", "Warning on this update:", text];
  }
}

export function showConditions({ conditions }, zone) {
  const row = ({ code, site, since, message }) => {
    const lead = strong(`${site}: ${code.replaceAll("_", " ")} since ${zone.day(since)}, ${zone.time(since)}.`);
    return element("li", "alert caution", lead, " ", message);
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
