// Ties the feed and the controls to the parts of the page.

import { showAlert, showAlerts, showConditions } from "./alerts.js";
import { bandsOf } from "./bands.js";
import { connectControls, showMenus } from "./controls.js";
import { showDensity } from "./density.js";
import { byId, fill } from "./dom.js";
import { showFan } from "./fan.js";
import { Feed } from "./feed.js";
import { MINUTE, numbersFor } from "./format.js";
import { showMeters } from "./meters.js";
import { showRamps } from "./ramps.js";
import { showReserve } from "./reserve.js";
import { settings } from "./settings.js";
import { download, showTable } from "./table.js";
import { applyTheme, prefersDark } from "./theme.js";
import { showTiles } from "./tiles.js";
import { showModel, showNotices, showTrust } from "./trust.js";
import { Zone } from "./zone.js";

const feed = new Feed(render);
const drawn = new Map();
// A moment inside the step that the viewer picked. Once the horizon has left it, the page follows the present again.
let picked = null;

/** A replay has a clock of its own, which stands at the newest thing that it has sent. */
function clockOf({ ahead, recent, status, now }) {
  if (status.freshness.state !== "replay") return now;
  const measured = recent.starts.findLast((_, at) => recent.actual[at] !== null);
  return Math.max(ahead.issued, measured === undefined ? 0 : measured + status.step);
}

/** All that a part needs to show the newest answer. `present` is the step under way, or else the first. */
function sceneOf(view) {
  const { ahead, status } = view;
  const { zone, names } = settings();
  const end = ahead.starts.at(-1) + status.step;
  const stepAt = (moment) =>
    moment >= ahead.starts[0] && moment < end ? Math.floor((moment - ahead.starts[0]) / status.step) : null;
  const now = clockOf(view);
  const present = stepAt(now) ?? 0;
  const [bands, number] = [bandsOf(ahead.levels, names), numbersFor(status.scale)];
  const index = stepAt(picked) ?? present;
  return { ...view, exits: view.exits.own, now, zone: new Zone(zone), names, bands, number, end, present, index };
}

/** Redrawing a chart would close its tooltip, and refilling a menu would close the menu. */
function whenChanged(part, inputs, show) {
  const key = JSON.stringify(inputs);
  if (drawn.get(part) !== key) show();
  drawn.set(part, key);
}

function showAnswer(scene, theme) {
  const look = [feed.versions.ahead, scene.choice, scene.zone.name, scene.names, scene.present, theme];
  const chart = (id, show, ...more) => {
    const { clientWidth, clientHeight } = byId(id).parentElement;
    whenChanged(id, [look, scene.index, clientWidth, clientHeight, more], () => show(scene));
  };
  showTiles(scene);
  chart(
    "fan",
    showFan,
    feed.versions.recent,
    scene.exits,
    scene.status.freshness.state,
    Math.floor(scene.now / MINUTE),
  );
  chart("reserve", showReserve);
  chart("ramps", showRamps);
  chart("density", showDensity);
  if (byId("numbers").open) whenChanged("table", [look, feed.versions.recent], () => showTable(scene));
}

function whyEmpty(view) {
  if (!view) return [feed.gone ? "No contact" : "Connecting", ""];
  if (!view.choice) return ["The daemon is starting", ""];
  const { fleet, product } = view.choice;
  if (view.standby)
    return ["Standing by", "This daemon stores every input and refits. It takes over when the other cannot answer."];
  if (!view.status.model)
    return [`No model for ${product} yet`, view.status.waiting ?? "One is fitted once there is enough history."];
  if (view.status.follows.length)
    return ["Waiting for a forecast", `The model is ready. It needs an update of ${view.status.follows.join(" or ")}.`];
  return ["Waiting for a forecast", `The model is ready. The next update of ${product} for ${fleet} will appear here.`];
}

function showAll() {
  const [{ view, gone }, theme, zone] = [feed, applyTheme(), new Zone(settings().zone)];
  document.body.classList.toggle("answered", Boolean(view?.ahead));
  byId("download").disabled = !view?.ahead;
  showAlerts(view, gone, zone);
  if (view?.choice) {
    whenChanged("menus", [feed.versions.menu, view.choice, gone], () => showMenus(view));
    showConditions(view.status, zone);
    showMeters(view.meters, view.ahead ? clockOf(view) : view.now, view.status.freshness?.state === "replay");
    showTrust(view.status);
    showModel(view.status, view.now, zone);
    showNotices(view, zone);
  }
  if (view?.ahead) return showAnswer(sceneOf(view), theme);
  const [title, text] = whyEmpty(view);
  fill("empty-title", title);
  fill("empty-text", text);
}

/** A page that fails half way would go on showing old numbers as if they were new. */
function render() {
  try {
    showAll();
  } catch (error) {
    document.body.classList.add("void");
    showAlert(["alarm", "The page could not be drawn.", `Do not act on it; reload it. (${error})`]);
    throw error;
  }
}

function pick(moment) {
  picked = moment;
  render();
}

connectControls(() => feed.refresh(), render);
byId("step").addEventListener("input", (event) => pick(feed.view.ahead.starts[event.target.valueAsNumber]));
addEventListener("pick", (event) => pick(event.detail));
byId("download").addEventListener("click", () => download(sceneOf(feed.view)));
byId("numbers").addEventListener("toggle", render);
prefersDark.addEventListener("change", render);
// Browsers slow the timers of a hidden tab.
document.addEventListener("visibilitychange", () => feed.refresh());
const resizes = new ResizeObserver(() => requestAnimationFrame(render));
document.querySelectorAll(".frame").forEach((frame) => resizes.observe(frame));
feed.refresh();
