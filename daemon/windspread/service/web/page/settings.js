// What the viewer has chosen. It lives in the address, so a bookmark sets up a wall screen.

const DEFAULTS = { fleet: null, product: null, area: null, zone: "UTC", names: "meaning", theme: "system" };

export function settings() {
  const query = new URLSearchParams(location.search);
  return Object.fromEntries(Object.entries(DEFAULTS).map(([key, otherwise]) => [key, query.get(key) ?? otherwise]));
}

export function change(changes) {
  const chosen = Object.entries({ ...settings(), ...changes }).filter(([key, value]) => value !== DEFAULTS[key]);
  history.replaceState(null, "", chosen.length ? `?${new URLSearchParams(chosen)}` : location.pathname);
}
