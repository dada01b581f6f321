// Draws the charts of each point of a comparison.
"use strict";

const rankings = JSON.parse(document.getElementById("data").textContent);
const SHADES = ["blue", "green", "purple", "amber", "red"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"];

function drawBars(target, entries, title, series, more = {}) {
  const traces = series.map(([name, figure, shade]) => ({
    type: "bar", orientation: "h", name, marker: { color: colour(shade) },
    y: entries.map((entry) => plain(entry.label)),
    x: entries.map((entry) => entry.mean[figure]),
    error_x: { array: entries.map((entry) => entry.margin[figure] || null), visible: entries.some((entry) => entry.margin[figure]), color: colour("ink"), thickness: 1 },
  }));
  const amounts = axis(title, { zeroline: true, zerolinecolor: colour("ink"), hoverformat: ",.2f", ...more });
  const names = axis("", { type: "category", autorange: "reversed", showgrid: false, ticklabelstandoff: 6 });
  plot(target, traces, amounts, names, { showlegend: series.length > 1, hovermode: "y unified" });
}

function drawCurves(target, { entries, threshold }, xaxis, curve, shape) {
  let count = 0;
  const traces = entries.map((entry) => {
    const at = entry.isControl ? 0 : count++;
    const style = { shape, dash: DASHES[at % DASHES.length], width: entry.isControl ? 3.5 : 2 };
    return line(plain(entry.label), ...curve(entry), entry.isControl ? "grey" : SHADES[at % SHADES.length], style);
  });
  const shapes = threshold === null ? [] : [{
    type: "line", xref: "paper", x0: 0, x1: 1, y0: threshold, y1: threshold, line: { color: colour("ink"), width: 1 },
    name: "Threshold", showlegend: true,
  }];
  plot(target, traces, xaxis, axis("kWh per slot", { hoverformat: ",.1f" }), { shapes });
}

function drawAll() {
  document.querySelectorAll(".charts").forEach((charts, at) => {
    const ranking = rankings[at];
    const { entries, days } = ranking;
    const place = (name) => charts.querySelector(`.${name}`);
    charts.hidden = !entries.length;
    if (charts.hidden) return;
    drawBars(place("saving"), entries, "Saving a day", [["Saving", "saving", "blue"]]);
    drawBars(place("over"), entries, "Days", [["Over the threshold", "days_over_threshold", "blue"], ["With a new peak", "new_peaks", "amber"]]);
    drawBars(place("money"), entries, "A day", [["Bills", "bills", "grey"], ["Paid", "payments", "blue"], ["Paid for nothing", "paid_for_no_response", "amber"]]);
    drawBars(place("burden"), entries, "Share of the discomfort", [["Top tenth", "top_tenth", "blue"]], { tickformat: ".0%", hoverformat: ".1%", range: [0, 1] });
    const ticks = [0, 6, 12, 18, 24];
    const time = axis("Time of day", { range: [0, 24], tickvals: ticks, ticktext: ticks.map((hour) => `${hour}:00`), showgrid: false });
    const steps = ({ peakDay }) => [[...peakDay, 0].map((_, slot) => (24 * slot) / peakDay.length), [...peakDay, peakDay.at(-1)]];
    drawCurves(place("peakDay"), ranking, time, steps, "hv");
    const sorted = ({ peaks }) => [peaks.map((_, rank) => Math.round(1 + (rank * (days - 1)) / Math.max(peaks.length - 1, 1))), peaks];
    drawCurves(place("peaks"), ranking, axis("Days", { showgrid: false }), sorted, "linear");
  });
}

drawAll();
darkScheme.addEventListener("change", drawAll);
