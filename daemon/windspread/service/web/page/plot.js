// What the charts share. No user's text is ever handed to plotly, which would read tags in it.

import { byId } from "./dom.js";
import { colour } from "./theme.js";

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export const margins = () => ({ l: 0.5 * rem(), r: 1.5 * rem(), t: 0.4 * rem(), b: 2.6 * rem() });

export function axis(more) {
  return {
    fixedrange: true,
    automargin: true,
    zeroline: false,
    gridcolor: colour("grid"),
    ticks: "",
    ticklabelstandoff: 4,
    ...more,
  };
}

export function timeAxis(id, zone, from, to) {
  const ticks = zone.ticks(from, to, byId(id).clientWidth / (6 * rem()));
  const [tickvals, ticktext] = [ticks.map((tick) => tick.moment), ticks.map((tick) => tick.text)];
  return axis({ type: "linear", range: [from, to], tickvals, ticktext, tickangle: 0 });
}

export const middles = (starts, step) => starts.map((start) => start + step / 2);

/**
 * Unbroken stretches of a series, each as {x, y}. A value is the mean over its step, so it is drawn at the middle and
 * carried to the ends of its stretch, which also gives a single step some width.
 */
export function stretches(starts, step, values) {
  const found = [];
  values.forEach((value, index) => {
    if (value === null) return;
    if ((values[index - 1] ?? null) === null) found.push({ x: [starts[index]], y: [value] });
    const last = (values[index + 1] ?? null) === null;
    for (const offset of last ? [step / 2, step] : [step / 2]) {
      found.at(-1).x.push(starts[index] + offset);
      found.at(-1).y.push(value);
    }
  });
  return found;
}

export function line(pieces, style) {
  const joined = (key) => pieces.flatMap((piece) => [...piece[key], null]);
  return { mode: "lines", x: joined("x"), y: joined("y"), line: style, hoverinfo: "skip" };
}

/** Draws nothing, and gives each step one tooltip of several lines. */
export function tooltips(x, y, lines) {
  const hovertext = lines.map((each) => each.filter(Boolean).join("<br>"));
  return { name: "tooltips", mode: "markers", marker: { opacity: 0 }, x, y, hovertext, hoverinfo: "text" };
}

export function upright(x, style) {
  return {
    type: "line",
    x0: x,
    x1: x,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: colour("quiet"), width: 1, ...style },
  };
}

export function chosenStep({ ahead, status, index }) {
  const x0 = ahead.starts[index];
  return {
    type: "rect",
    x0,
    x1: x0 + status.step,
    yref: "paper",
    y0: 0,
    y1: 1,
    fillcolor: colour("cursor"),
    line: { width: 0 },
    layer: "below",
  };
}

export function draw(id, traces, layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 0.84 * rem(), color: colour("quiet") };
  const common = {
    width: byId(id).clientWidth,
    height: byId(id).clientHeight,
    margin: margins(),
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font,
    showlegend: false,
    dragmode: false,
    hovermode: "x",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("edge"),
      align: "left",
      font: { ...font, color: colour("ink") },
    },
  };
  Plotly.react(id, traces, { ...common, ...layout }, { displayModeBar: false });
}

/** A click on a chart over time tells the page of the moment under it. */
export function drawOverTime(id, traces, layout) {
  draw(id, traces, layout);
  byId(id).removeAllListeners("plotly_click");
  byId(id).on("plotly_click", ({ points }) => dispatchEvent(new CustomEvent("pick", { detail: points[0].x })));
}
