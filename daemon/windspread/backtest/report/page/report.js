// Draws the charts of the product on show, and again when a choice or the colour scheme changes.

function sharedLayout() {
  const axis = {
    gridcolor: colour("rule"), linecolor: colour("rule"), zerolinecolor: colour("rule"), automargin: true,
    tickfont: { color: colour("quiet") },
  };
  return {
    template: { layout: { xaxis: axis, yaxis: { ...axis, hoverformat: ",.2f" } } },
    font: { family: "system-ui, sans-serif", size: 12, color: colour("ink") },
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)", margin: { l: 52, r: 20, t: 40, b: 44 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", font: { size: 11 } },
    hovermode: "x unified", hoverlabel: { bgcolor: colour("card"), bordercolor: colour("rule"), font: { color: colour("ink") } },
  };
}

function draw(element) {
  const root = element.closest(".product"), product = root.dataset.product;
  const context = { root, scores: DATA.scores[product], charts: DATA.charts[product], view: element.dataset.view };
  const [traces, layout] = CHARTS[element.dataset.chart](context);
  return Plotly.newPlot(element, traces, { ...sharedLayout(), ...layout }, { responsive: true, displayModeBar: false });
}

// One chart at a time, so that the page can be read while the lower ones are drawn.
async function drawShown() {
  document.body.ariaBusy = "true";
  for (const element of document.querySelectorAll(".product:not([hidden]) .chart")) {
    await draw(element);
    await new Promise((next) => setTimeout(next));
  }
  document.body.ariaBusy = "false";
}

function show(product) {
  for (const root of document.querySelectorAll(".product")) root.hidden = root.dataset.product !== product;
  for (const button of document.querySelectorAll("nav button")) button.ariaPressed = String(button.value === product);
  drawShown();
}

for (const button of document.querySelectorAll("nav button")) button.addEventListener("click", () => show(button.value));
for (const select of document.querySelectorAll("select")) {
  select.addEventListener("change", () => draw(select.closest("section").querySelector(".chart")));
}
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawShown);
show(document.querySelector(".product")?.dataset.product);
