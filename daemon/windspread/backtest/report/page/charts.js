// One function for each kind of chart. Each returns plotly's traces and what it changes in the shared layout.

const DATA = JSON.parse(document.getElementById("data").textContent);
const SYMBOLS = { model: "circle", t_copula: "diamond", gaussian_copula: "square", arma: "x", binned: "triangle-up" };

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const faded = (name, opacity) => colour(name) + Math.round(255 * opacity).toString(16).padStart(2, "0");
const percent = (shares) => shares.map((share) => (share === null ? null : 100 * share));
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const transposed = (table) => table[0].map((_, column) => table.map((row) => row[column]));
// plotly reads tags, entities and %{...} in its labels.
const asText = (name) => name.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const titled = (text, more = {}) => ({ title: { text, standoff: 8 }, ...more });

function guide(x0, y0, x1, y1, xref = "x") {
  return { type: "line", x0, y0, x1, y1, xref, line: { color: colour("ink"), width: 1, dash: "dash" } };
}

function methodLine(method, x, y, more = {}) {
  const own = method === "model";
  return {
    name: DATA.methods[method], legendgroup: method, x, y, mode: x.length > 30 ? "lines" : "lines+markers",
    zorder: own ? 2 : 1, line: { color: colour(method), width: own ? 2.6 : 1.2 },
    marker: { symbol: SYMBOLS[method], size: own ? 6 : 5 }, ...more,
  };
}

const methodLines = (scores, x, y) => Object.keys(scores.overall).map((method) => methodLine(method, x, y(method)));

// A closed shape for each unbroken run, so that nothing is filled across a gap.
function band(name, times, low, high, opacity) {
  const x = [], y = [];
  let run = [];
  [...low, null].forEach((value, index) => {
    if (value !== null) return run.push(index);
    const back = [...run].reverse();
    if (run.length) x.push(...[...run, ...back].map((at) => times[at]), null);
    if (run.length) y.push(...run.map((at) => low[at]), ...back.map((at) => high[at]), null);
    run = [];
  });
  const fillcolor = faded("model", opacity);
  return { name, x, y, mode: "lines", fill: "toself", fillcolor, line: { width: 0.8, color: fillcolor }, hoverinfo: "skip" };
}

function fan({ charts, root }) {
  const chosen = (name) => root.querySelector(`select[name=${name}]`).value;
  const week = charts.fans[chosen("area")].weeks[chosen("week")];
  const x = week.actual.map((_, index) => new Date(1000 * (week.first + index * charts.step)).toISOString().slice(0, 19));
  const [q01, q05, q25, , q75, q95, q99] = week.bands;
  const edge = (name, y) => ({ name, x, y, mode: "lines", line: { width: 0, color: colour("model") }, showlegend: false });
  const traces = [
    band("98% band", x, q01, q99, 0.13), band("90% band", x, q05, q95, 0.22), band("50% band", x, q25, q75, 0.36),
    edge("Level 95%", q95), edge("Level 5%", q05),
    { name: "Forecast", x, y: week.forecast, mode: "lines", line: { color: colour("t_copula"), width: 1.6, dash: "dot" } },
    { name: "Actual", x, y: week.actual, mode: "lines+markers", marker: { size: 2.5 }, line: { color: colour("ink"), width: 1.6 } },
  ];
  return [traces, { xaxis: { range: [x[0], x.at(-1)] }, yaxis: titled("MW", { rangemode: "tozero", tickformat: ",~f" }) }];
}

function reliability({ scores, view }) {
  const x = percent(scores.levels), gap = view === "gap";
  const y = (method) => percent(scores.overall[method].below_by_level).map((share, at) => share - (gap ? x[at] : 0));
  return [methodLines(scores, x, y), {
    xaxis: titled("Stated level", { ticksuffix: "%", range: [-1, 101] }),
    yaxis: gap ? titled("Percentage points", { rangemode: "tozero", zeroline: false }) : { ticksuffix: "%", range: [-2, 102] },
    shapes: [guide(0, 0, 100, gap ? 0 : 100)],
  }];
}

function grouped({ scores, view }, name, layout) {
  const groups = scores[view], byLead = view === "by_lead";
  const x = groups.map((group) => (byLead ? group.lead_hours : group.month));
  const xaxis = byLead ? titled("Hours from issue to start") : { type: "category", nticks: 7 };
  return [methodLines(scores, x, (method) => percent(groups.map((group) => group[method][name]))), { xaxis, ...layout }];
}

const crps = (context) => grouped(context, "crps", { yaxis: { ticksuffix: "%" } });
const coverage = (context) =>
  grouped(context, "coverage", { yaxis: { ticksuffix: "%" }, shapes: [guide(0, 90, 1, 90, "paper")] });

function weekly({ scores, view }) {
  const x = scores.by_week.map((week) => week.week);
  const traces = methodLines(scores, x, (method) => scores.by_week.map((week) => week[method][view]));
  return [traces, { xaxis: { type: x.length > 4 ? "date" : "category" }, yaxis: { rangemode: "tozero", hoverformat: ".4f" } }];
}

function ramps({ scores }) {
  const FEWEST_WINDOWS = 20;
  const traces = [["up", "model", "triangle-up"], ["down", "t_copula", "triangle-down"]].map(([way, tint, symbol]) => {
    const all = scores.ramps.filter((ramp) => ramp.direction === way).flatMap((ramp) => ramp.bins);
    const pooled = [...new Set(all.map((bin) => bin.from))].sort((a, b) => a - b).map((from) => {
      const bins = all.filter((bin) => bin.from === from), windows = total(bins.map((bin) => bin.windows));
      const mean = (name) => total(bins.map((bin) => 100 * bin[name] * bin.windows)) / windows;
      return { windows, stated: mean("stated"), happened: mean("happened") };
    }).filter((bin) => bin.windows >= FEWEST_WINDOWS);
    return {
      name: `Ramps ${way}`, x: pooled.map((bin) => bin.stated), y: pooled.map((bin) => bin.happened), mode: "lines+markers",
      text: pooled.map((bin) => `${bin.windows} windows`), line: { color: colour(tint) }, marker: { symbol, size: 9 },
    };
  });
  const axis = { ticksuffix: "%", range: [-2, 102], hoverformat: ".1f" };
  return [traces, { xaxis: titled("Stated probability", axis), yaxis: axis, shapes: [guide(0, 0, 100, 100)], hovermode: "closest" }];
}

// The first and last bin that hold all but a sliver of the mass.
function bulk(masses) {
  const shares = masses.map((_, at) => total(masses.slice(0, at + 1)) / total(masses));
  return [shares.findIndex((share) => share > 0.003), shares.findIndex((share) => share >= 0.997)];
}

function histograms({ scores, charts, view }) {
  const x = percent(charts.error_centres), densities = charts.densities[view], traces = [];
  const layout = { grid: { rows: 3, columns: 3, pattern: "independent", xgap: 0.14, ygap: 0.32 }, bargap: 0.08, annotations: [] };
  const firstFilled = scores.density_rmse[view].findIndex((bin) => bin.values);
  scores.density_rmse[view].forEach((bin, index) => {
    const suffix = index ? index + 1 : "", centre = Math.round(100 * bin.forecast);
    const place = { xaxis: `x${suffix}`, yaxis: `y${suffix}`, showlegend: index === firstFilled };
    const [low, high] = bin.values ? bulk(densities.observed[index].map((own, at) => own + densities.model[index][at])) : [25, 75];
    traces.push({ name: "What happened", legendgroup: "observed", type: "bar", x, y: densities.observed[index], marker: { color: colour("bar") }, ...place });
    for (const method of ["model", "t_copula", "gaussian_copula"]) traces.push(methodLine(method, x, densities[method][index], place));
    layout[`xaxis${suffix}`] = { range: [x[low] - 4, x[high] + 4], showgrid: false, nticks: 7, ticksuffix: "%" };
    layout[`yaxis${suffix}`] = { rangemode: "tozero", nticks: 4 };
    layout.annotations.push({
      text: `Forecast ${centre - 5} to ${centre + 5}%${bin.values ? "" : ": none"}`, showarrow: false,
      xref: `x${suffix} domain`, yref: `y${suffix} domain`, x: 0.5, y: 1, yanchor: "bottom",
    });
  });
  return [traces, { ...layout, margin: { l: 44, r: 16, t: 64, b: 36 }, legend: { orientation: "h", y: 1.05, yanchor: "bottom" } }];
}

// About twenty blocks of bins along one axis. Single bins of what happened hold too few values to show a shape.
function blocks(masses, centres) {
  const [low, high] = bulk(masses), size = Math.ceil((high - low + 1) / 20);
  const firsts = [...Array(Math.ceil((high - low + 1) / size)).keys()].map((block) => low + block * size);
  return {
    centres: firsts.map((first) => centres[first] + ((size - 1) / 2) * (centres[1] - centres[0])),
    sums: (values) => firsts.map((first) => total(values.slice(first, first + size))),
  };
}

function pair({ charts, view }) {
  const { observed, model, sites } = charts.pair, centres = percent(charts.error_centres);
  const across = blocks(observed.map(total), centres), up = blocks(transposed(observed).map(total), centres);
  const [seen, said] = [observed, model].map((table) => transposed(table.map(up.sums)).map(across.sums));
  const counts = view === "observed" ? seen : said;
  const trace = {
    type: "heatmap", x: across.centres, y: up.centres, z: counts.map((row) => row.map(Math.sqrt)),
    customdata: counts, showscale: false,
    zmin: 0, zmax: Math.sqrt(Math.max(...seen.flat(), ...said.flat())), colorscale: [[0, colour("card")], [1, colour("model")]],
    hovertemplate: "%{x:.0f}, %{y:.0f}: %{customdata:.1f} intervals<extra></extra>",
  };
  const axis = (site) => titled(`Error at ${asText(site)}`, { showgrid: false, zeroline: true, ticksuffix: "%" });
  return [[trace], { xaxis: axis(sites[0]), yaxis: axis(sites[1]), hovermode: "closest", margin: { l: 60, r: 16, t: 16, b: 52 } }];
}

const CHARTS = { fan, reliability, crps, coverage, weekly, ramps, histograms, pair };
