// The menus in the header.

import { byId, element } from "./dom.js";
import { change, settings } from "./settings.js";
import { Zone, browserZone } from "./zone.js";

const LONG_LIST = 15;
const GROUP_NAMES = { region: "Regions", wind: "Wind sites", solar: "Solar sites", demand: "Demand" };

const options = (names) => names.map((name) => new Option(name, name));
const areasOf = (menu) => [...menu.wholes, ...Object.values(menu.groups).flat()];

function group(label, names) {
  return names.length ? [Object.assign(element("optgroup", "", ...options(names)), { label })] : [];
}

function fillZones() {
  const near = [...new Set(["UTC", browserZone, settings().zone])];
  const others = Intl.supportedValuesOf("timeZone").filter((name) => !near.includes(name));
  byId("zone").replaceChildren(...options(near), ...group("Other zones", others));
}

/** The area of that name or, failing that, the first whose name holds the text. */
function match(text, names) {
  const typed = text.trim().toLowerCase();
  const tests = [
    (name) => name === text,
    (name) => name.toLowerCase() === typed,
    (name) => name.toLowerCase().includes(typed),
  ];
  return tests.map((test) => names.find(test)).find(Boolean);
}

function connectFinder(choose) {
  const find = byId("find");
  find.addEventListener("input", () => find.setCustomValidity(""));
  find.addEventListener("change", () => {
    if (!find.value) return;
    const area = match(
      find.value,
      [...byId("area").options].map((option) => option.value),
    );
    find.setCustomValidity(area ? "" : "No area has that in its name.");
    if (!find.reportValidity()) return;
    find.value = "";
    choose({ area });
  });
}

/** `onChoice` is called when other data is wanted, and `onLook` when the same data should look different. */
export function connectControls(onChoice, onLook) {
  const choose = (changes) => {
    change(changes);
    onChoice();
  };
  const on = (id, act) => byId(id).addEventListener("change", (event) => act(event.target.value));
  on("fleet", (fleet) => choose({ fleet, product: null, area: null }));
  on("product", (product) => choose({ fleet: byId("fleet").value, product }));
  on("area", (area) => choose({ fleet: byId("fleet").value, area }));
  connectFinder((changes) => choose({ fleet: byId("fleet").value, ...changes }));
  change({ zone: new Zone(settings().zone).name });
  fillZones();
  for (const id of ["zone", "names", "theme"]) {
    byId(id).value = settings()[id];
    on(id, (value) => {
      change({ [id]: value });
      onLook();
    });
  }
}

export function showMenus({ menu, choice }) {
  byId("fleet").replaceChildren(...options(menu.fleets));
  byId("product").replaceChildren(...options(menu.products));
  const groups = Object.entries(menu.groups).flatMap(([kind, names]) => group(GROUP_NAMES[kind], names));
  byId("area").replaceChildren(...options(menu.wholes), ...groups);
  byId("area-names").replaceChildren(...options(areasOf(menu)));
  byId("finder").hidden = areasOf(menu).length <= LONG_LIST;
  for (const [id, name] of Object.entries(choice)) byId(id).value = name;
}
