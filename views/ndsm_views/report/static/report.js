// Draws each run's charts, and where there are several runs, the two that compare them.
"use strict";

const runs = JSON.parse(document.getElementById("data").textContent);

function drawComparison() {
  const shades = ["blue", "red", "green", "purple", "grey"];
  const dashes = ["solid", "dash", "dot", "dashdot"];
  const lastDay = Math.max(...runs.map((run) => run.charts.latest.day));
  const draw = (id, title, values, more = {}) => {
    const traces = runs.map(({ name, charts }, at) => {
      const style = { dash: dashes[at % dashes.length], ...more.line };
      return line(plain(name), charts.days.last, values(charts.days), shades[at % shades.length], style);
    });
    const percent = axis(title, { ticksuffix: "%", hoverformat: ".1f", ...more.axis });
    plot(document.getElementById(id), traces, dayAxis(0, lastDay), percent, { shapes: more.shapes });
  };
  const saved = (days) => days.cost.map((cost, at) => 100 * (1 - cost / days.unshifted[at]));
  draw("savings", "Saving", saved, { axis: { rangemode: "tozero" } });
  const strain = (days) => peaks(days, "actual").map((peak, at) => days.loads[at].threshold && (100 * peak) / days.loads[at].threshold);
  const threshold = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 100, y1: 100, line: { color: colour("ink"), width: 1 } };
  draw("peaks", "Peak load, of the threshold", strain, { line: { shape: "hvh" }, shapes: [threshold] });
}

if (runs.length > 1) {
  drawComparison();
  darkScheme.addEventListener("change", drawComparison);
}
for (const text of document.querySelectorAll(".explained")) text.replaceChildren(...explained(text.textContent));
document.querySelector("main").append(glossary());
document.querySelectorAll(".run").forEach((container, at) => {
  const charts = new RunCharts(container, "h3");
  charts.chosenDay = runs[at].charts.worstDay;
  charts.draw(runs[at].charts);
});
