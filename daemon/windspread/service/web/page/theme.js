// Loaded before the large chart script, so that a dark room gets no flash of white.

import { settings } from "./settings.js";

export const prefersDark = matchMedia("(prefers-color-scheme: dark)");

export function applyTheme() {
  const { theme } = settings();
  const dark = theme === "dark" || (theme !== "light" && prefersDark.matches);
  return (document.documentElement.dataset.theme = dark ? "dark" : "light");
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

applyTheme();
