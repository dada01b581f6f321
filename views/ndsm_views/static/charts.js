// Draws each chart of a run. The data is History.charts().
"use strict";

function runDays(data) {
  const settled = data.latest.day + 1;
  return dayAxis(0, (data.live ? Math.min(data.plannedDays, withRoom(Math.max(settled, 30))) : settled) - 1);
}

const STAKES = {
  index: ["Index", "Limit", "Part of the days to come"],
  burden: ["Burden", "Threat", "Cost a day (tariff's currency)"],
};

function middles(days) {
  return days.first.map((first) => first + (days.step - 1) / 2);
}

function withMargin(day) {
  return day.forecast.map((kwh, slot) => kwh + day.margin[slot]);
}

function drawLoad(target, day) {
  const slots = day.actual.length;
  const hours = Array.from({ length: slots + 1 }, (_, slot) => (24 * slot) / slots);
  const steps = (name, loads, shade, style) => line(name, hours, [...loads, loads.at(-1)], shade, { shape: "hv", ...style });
  const traces = [
    { ...steps("Desired", day.desired, "grey", { width: 1 }), fill: "tozeroy", fillcolor: `${colour("grey")}38` },
    steps("Actual", day.actual, "blue", { width: 2.5 }),
  ];
  if (day.forecast) traces.splice(1, 0, steps("Forecast", day.forecast, "purple", { dash: "dot", width: 1.5 }));
  if (day.margin?.some(Boolean)) {
    const margin = steps("Margin", withMargin(day), "purple", { width: 0.5 });
    traces.splice(2, 0, { ...margin, fill: "tonexty", fillcolor: `${colour("purple")}55`, customdata: day.margin, hovertemplate: "%{customdata}" });
  }
  const shapes = day.window.map((slot, at) => ({
    type: "rect", x0: hours[slot], x1: hours[slot + 1], yref: "paper", y0: 0, y1: 1, layer: "below",
    fillcolor: `${colour("amber")}30`, line: { width: 0 }, name: "Window", showlegend: at === 0,
  }));
  if (day.threshold !== null) {
    traces.push(steps("Threshold", day.actual.map(() => day.threshold), "red", { dash: "dash", width: 1.5 }));
  }
  const ticks = [0, 6, 12, 18, 24];
  const time = { range: [0, 24], tickvals: ticks, ticktext: ticks.map((hour) => `${hour}:00`), ticklabeloverflow: "allow", showgrid: false };
  plot(target, traces, axis("Time of day", time), axis("kWh per slot", { rangemode: "tozero" }), { shapes });
}

function drawPrice(target, data) {
  const { days } = data;
  const x = middles(days);
  const kinds = [["learning", "grey", ""], ["cooperating", "blue", ""], ["punishing", "red", "/"], ["short", "amber", "."]];
  const traces = kinds.filter(([state]) => days.state.includes(state)).map(([state, shade, shape]) => {
    const chosen = (values) => values.filter((_, at) => days.state[at] === state);
    const pattern = { shape, fillmode: "overlay", fgcolor: colour("card"), fgopacity: 0.6, size: 6, solidity: 0.2 };
    const width = days.step * (x.length > 90 ? 1 : 0.8);
    return { type: "bar", name: data.states[state], x: chosen(x), y: chosen(days.price), width, marker: { color: colour(shade), pattern, line: { width: 0 } } };
  });
  const range = [Math.min(0, ...days.price), 1.08 * Math.max(data.peakPrice, ...days.price) || 1];
  plot(target, traces, runDays(data), axis("Price per kWh", { range }), { barmode: "overlay" });
}

function rowAxis(labels) {
  const every = Math.ceil(labels.length / 30);
  const shown = labels.map((_, row) => row).filter((row) => row % every === 0);
  const ticktext = shown.map((row) => plain(labels[row].length > 26 ? `…${labels[row].slice(-25)}` : labels[row]));
  return axis("", { range: [labels.length - 0.5, -0.5], tickvals: shown, ticktext, showgrid: false, ticks: "", tickfont: { size: 10 }, ticklabelstandoff: 4 });
}

function drawShifts(target, data) {
  const { days, rows } = data;
  const x = middles(days);
  const graded = rows.banded || days.step > 1;
  const labels = rows.label.map(plain);
  const cells = {
    type: "heatmap", z: rows.shifted, x0: x[0], dx: days.step, y0: 0, dy: 1,
    text: labels.map((label) => x.map(() => label)),
    zmin: 0, zmax: graded ? Math.max(1, ...rows.shifted.map((row) => Math.max(...row))) : 100,
    xgap: x.length > 90 ? 0 : 1, ygap: 1,
    colorscale: [[0, colour("empty")], [1, colour("blue")]],
    showscale: graded, colorbar: { thickness: 8, outlinewidth: 0, ticksuffix: "%", xpad: 2 },
    hovertemplate: "%{text}, day %{x}: %{z}% shifted<extra></extra>",
  };
  const key = { name: "Shifted", x: [null], y: [null], mode: "markers", marker: { symbol: "square", size: 10, color: colour("blue") } };
  const marks = (name, faults, symbol, shade) => ({
    name, mode: "markers", x: faults.map(([span]) => x[span]), y: faults.map(([, row]) => row),
    text: faults.map(([, row, count]) => labels[row] + (graded ? ` (${count})` : "")),
    marker: { symbol, size: x.length > 90 ? 6 : 10, color: colour(shade) },
    hovertemplate: `%{text}, day %{x}: ${name.toLowerCase()}<extra></extra>`,
  });
  const traces = [cells, key, marks("Deviated", rows.deviated, "x", "red"), marks("Silent", rows.silent, "circle-open", "ink")];
  plot(target, traces, runDays(data), rowAxis(rows.label), { hovermode: "closest", hoverdistance: 4 });
}

function drawIndex(target, { rows, stakes }) {
  const [own, limit, unit] = STAKES[stakes];
  const y = rows.meter.map((_, row) => row);
  const shared = { y, customdata: rows.meter.map(plain), hovertemplate: "%{customdata}: %{x}" };
  const traces = [
    { ...shared, type: "bar", orientation: "h", name: own, x: rows.index, width: 0.7, marker: { color: colour("blue"), line: { width: 0 } } },
    { ...shared, mode: "markers", name: limit, x: rows.limit, marker: { symbol: "line-ns", size: 9, line: { width: 2.5, color: colour("red") } } },
  ];
  const part = axis(unit, { rangemode: "tozero" });
  plot(target, traces, part, rowAxis(rows.meter), { hovermode: "y" });
}

function drawCost(target, data) {
  const { days } = data;
  const traces = [
    line("Nobody shifts", days.last, days.unshifted, "grey", { dash: "dot" }),
    line("This run", days.last, days.cost, "blue"),
  ];
  const costs = [...days.unshifted, ...days.cost];
  const rises = data.live && Math.min(...costs) >= 0 && Math.max(...costs) > 0;
  const span = rises ? { range: [0, withRoom(1.05 * Math.max(...costs))] } : { rangemode: "tozero" };
  plot(target, traces, runDays(data), axis("Cost (tariff's currency)", span));
}

function peaks(days, kind) {
  return days.loads.map((day) => Math.max(...day[kind]));
}

function drawPeak(target, data) {
  const { days } = data;
  const x = middles(days);
  const [wide, narrow] = x.length > 90 ? [2, 1.2] : [7, 2.5];
  const traces = [
    line("Desired", x, peaks(days, "desired"), "grey", { shape: "hvh", width: wide }),
    line("Actual", x, peaks(days, "actual"), "blue", { shape: "hvh", width: narrow }),
    line("Threshold", x, days.loads.map((day) => day.threshold), "red", { shape: "hvh", dash: "dash", width: 1.5 }),
  ];
  traces[0].opacity = 0.5;
  if (data.latest.forecast) {
    const feared = days.loads.map((day) => (day.forecast ? Math.max(...withMargin(day)) : null));
    traces.splice(1, 0, line("Forecast + margin", x, feared, "purple", { shape: "hvh", width: narrow * 0.7 }));
  }
  plot(target, traces, runDays(data), axis("kWh per slot"));
}

function drawDuration(target, { duration: { hours, desired, actual, threshold } }) {
  const traces = [
    line("Without the programme", hours, desired, "grey", { dash: "dot" }),
    line("With it", hours, actual, "blue", { width: 2.5 }),
  ];
  if (threshold !== null) traces.push(line("Threshold", hours, hours.map(() => threshold), "red", { dash: "dash", width: 1.5 }));
  const range = [hours[0], withRoom(hours.at(-1))].map(Math.log10);
  const time = axis("Hours at this load or higher (tenfold steps)", { type: "log", range, dtick: 1, tickformat: ",~f", hoverformat: ",~f" });
  plot(target, traces, time, axis("kWh per slot", { rangemode: "tozero" }));
}

function drawBurden(target, { burden }) {
  const shared = { y: burden.meter.map((_, row) => row), customdata: burden.meter.map(plain), hovertemplate: "%{customdata}: %{x}" };
  const traces = [
    { ...shared, type: "bar", orientation: "h", name: "Discomfort", x: burden.discomfort, width: 0.7, marker: { color: colour("blue") } },
    { ...shared, mode: "markers", name: "Saved on its bills", x: burden.saved, marker: { symbol: "diamond", size: 9, color: colour("amber"), line: { width: 1, color: colour("ink") } } },
  ];
  plot(target, traces, axis("In all (tariff's currency)", { rangemode: "tozero" }), rowAxis(burden.meter), { hovermode: "y" });
}
