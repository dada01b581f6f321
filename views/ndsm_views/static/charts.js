// The six charts of a run, for the dashboard and the report. The data is History.charts().
"use strict";

const darkScheme = matchMedia("(prefers-color-scheme: dark)");

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// plotly reads tags and entities in its labels.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function axis(title, more = {}) {
  const line = colour("line");
  const heading = { text: title, standoff: 6, font: { size: 12 } };
  return { title: heading, gridcolor: line, linecolor: line, zeroline: false, automargin: true, fixedrange: true, ...more };
}

function plot(target, traces, xaxis, yaxis, more = {}) {
  const layout = {
    xaxis, yaxis,
    margin: { l: 10, r: 18, t: 28, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 11, color: colour("muted") },
    showlegend: true,
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    ...more,
  };
  return Plotly.react(target, traces, layout, { displayModeBar: false, responsive: true });
}

function line(name, x, y, shade, style = {}) {
  const mode = x.length === 1 ? "markers" : "lines";
  return { name, x, y, mode, marker: { color: colour(shade) }, line: { color: colour(shade), width: 2, ...style } };
}

function dayAxis(first, last) {
  return axis("Day", { range: [first - 0.5, last + 0.5], showgrid: false, tickformat: ",d", dtick: last - first < 8 ? 1 : undefined });
}

// A live axis grows in steps. Besides being calmer, that spares the heap: plotly keeps the measurements of each
// label at each place where it has stood, up to 10,000 of them.
function withRoom(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 1.5, 2, 3, 4, 6, 8, 10].find((step) => step * decade >= value);
}

function runDays(data) {
  const settled = data.latest.day + 1;
  return dayAxis(0, (data.live ? Math.min(data.plannedDays, withRoom(Math.max(settled, 30))) : settled) - 1);
}

function middles(days) {
  return days.first.map((first) => first + (days.step - 1) / 2);
}

function drawLoad(target, day) {
  const slots = day.actual.length;
  const hours = Array.from({ length: slots + 1 }, (_, slot) => (24 * slot) / slots);
  const steps = (name, loads, shade, style) => line(name, hours, [...loads, loads.at(-1)], shade, { shape: "hv", ...style });
  const traces = [
    { ...steps("Desired", day.desired, "grey", { width: 1 }), fill: "tozeroy", fillcolor: `${colour("grey")}38` },
    steps("Actual", day.actual, "blue", { width: 2.5 }),
  ];
  if (day.threshold !== null) {
    traces.push(steps("Threshold", day.actual.map(() => day.threshold), "red", { dash: "dash", width: 1.5 }));
  }
  const ticks = [0, 6, 12, 18, 24];
  const time = { range: [0, 24], tickvals: ticks, ticktext: ticks.map((hour) => `${hour}:00`), ticklabeloverflow: "allow", showgrid: false };
  plot(target, traces, axis("Time of day", time), axis("kWh per slot", { rangemode: "tozero" }));
}

function drawPrice(target, data) {
  const { days } = data;
  const x = middles(days);
  const kinds = [["cooperating", "Cooperating", "blue", ""], ["punishing", "Punishment", "red", "/"], ["short", "Short of shifters", "amber", "."]];
  const traces = kinds.filter(([state]) => days.state.includes(state)).map(([state, name, shade, shape]) => {
    const chosen = (values) => values.filter((_, at) => days.state[at] === state);
    const pattern = { shape, fillmode: "overlay", fgcolor: colour("card"), fgopacity: 0.6, size: 6, solidity: 0.2 };
    const width = days.step * (x.length > 90 ? 1 : 0.8);
    return { type: "bar", name, x: chosen(x), y: chosen(days.price), width, marker: { color: colour(shade), pattern, line: { width: 0 } } };
  });
  const range = [0, 1.08 * Math.max(data.peakPrice, ...days.price) || 1];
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

function drawIndex(target, { rows }) {
  const y = rows.meter.map((_, row) => row);
  const shared = { y, customdata: rows.meter.map(plain), hovertemplate: "%{customdata}: %{x}" };
  const traces = [
    { ...shared, type: "bar", orientation: "h", name: "Index", x: rows.index, width: 0.7, marker: { color: colour("blue"), line: { width: 0 } } },
    { ...shared, mode: "markers", name: "Limit", x: rows.limit, marker: { symbol: "line-ns", size: 9, line: { width: 2.5, color: colour("red") } } },
  ];
  const part = axis("Part of its days to come", { rangemode: "tozero" });
  plot(target, traces, part, rowAxis(rows.meter), { hovermode: "y" });
}

function drawCost(target, data) {
  const { days } = data;
  const traces = [
    line("Nobody shifts", days.last, days.unshifted, "grey", { dash: "dot" }),
    line("This run", days.last, days.cost, "blue"),
  ];
  const costs = [...days.unshifted, ...days.cost];
  const rises = data.live && Math.min(...costs) > 0;
  const span = rises ? { range: [0, withRoom(1.05 * Math.max(...costs))] } : { rangemode: "tozero" };
  plot(target, traces, runDays(data), axis("Cost (tariff's currency)", span));
}

function peaks(days, kind) {
  return days.loads.map((day) => Math.max(...day[kind]));
}

function drawPeak(target, data) {
  const { days } = data;
  const x = middles(days);
  const traces = [
    line("Desired", x, peaks(days, "desired"), "grey", { shape: "hvh", width: 7 }),
    line("Actual", x, peaks(days, "actual"), "blue", { shape: "hvh", width: 2.5 }),
    line("Threshold", x, days.loads.map((day) => day.threshold), "red", { shape: "hvh", dash: "dash", width: 1.5 }),
  ];
  traces[0].opacity = 0.4;
  plot(target, traces, runDays(data), axis("kWh per slot"));
}

class RunCharts {
  // onMeter, if given, is called with the id of a household that is clicked.
  constructor(container, heading, onMeter = null) {
    this.onMeter = onMeter;
    this.chosenDay = null;
    this.cards = {};
    for (const name of ["load", "price", "shifts", "index", "cost", "peak"]) {
      const [title, note] = [element(heading), element("p", { className: "muted" })];
      const head = element("div", { className: "chart-head" }, title);
      const target = element("div", { className: `plot ${name}`, role: "img" });
      target.classList.toggle("tall", name === "shifts" || name === "index");
      container.append(element("section", { className: "card" }, head, note, target));
      this.cards[name] = { head, title, note, target };
    }
    this.slider = element("input", { type: "range", min: 0, oninput: () => this.choose(this.slider.valueAsNumber) });
    this.cards.load.head.append(element("label", { className: "muted" }, "Day", this.slider));
    darkScheme.addEventListener("change", () => this.data && this.draw(this.data));
  }

  // It gives way after each chart, so that a click waits for one chart at most.
  async draw(data) {
    this.data = data;
    this.drawLoad();
    for (const chart of this.dailyCharts()) {
      await new Promise((resume) => setTimeout(resume));
      this.show(...chart);
    }
    if (!this.listening) this.listen();
  }

  dailyCharts() {
    const { days: { step }, rows, latest } = this.data;
    const each = step > 1 ? `of every ${step} days` : "of each day";
    const onRows = [
      rows.banded ? "A row is a band of households." : "A row is a household.",
      step > 1 && `A column is ${step} days.`,
      rows.marksLeftOut && "Only the first and the last faults are marked.",
      this.onMeter && "Click a row for a history.",
    ];
    const onIndex = [
      rows.banded && "Of each band, the household closest to its limit.",
      "An index is how often it must yet shift. Past the limit, refusing would pay.",
    ];
    return [
      ["price", drawPrice, "Price by day", `The highest price ${each}.`],
      ["shifts", drawShifts, "Who shifted on which day", onRows.filter(Boolean).join(" ")],
      ["index", drawIndex, `Index against limit, day ${latest.day}`, onIndex.filter(Boolean).join(" ")],
      ["cost", drawCost, "Cost so far", "Bills plus discomfort, for all households."],
      ["peak", drawPeak, "Peak by day", step > 1 ? `The worst ${each}.` : "The highest load of each day."],
    ];
  }

  show(name, draw, title, note, data = this.data) {
    const card = this.cards[name];
    card.title.textContent = title;
    card.note.textContent = note;
    card.target.ariaLabel = `Chart: ${title}`;
    draw(card.target, data);
  }

  // The slider's last stop is the latest day, and follows the run.
  stops() {
    const { days, latest } = this.data;
    return days.loads.at(-1).day === latest.day ? days.loads : [...days.loads, latest];
  }

  choose(stop) {
    const stops = this.stops();
    this.chosenDay = stop >= stops.length - 1 ? null : stops[Math.max(stop, 0)].day;
    this.drawLoad();
  }

  drawLoad() {
    const stops = this.stops();
    const last = stops.length - 1;
    const stop = this.chosenDay === null ? last : Math.min(Math.floor(this.chosenDay / this.data.days.step), last);
    const day = stops[stop];
    Object.assign(this.slider, { max: last, value: stop, ariaValueText: `Day ${day.day}` });
    this.show("load", drawLoad, `Load on day ${day.day}`, `All households together. The day's state: ${day.state}.`, day);
  }

  listen() {
    this.listening = true;
    for (const name of ["price", "peak"]) {
      this.cards[name].target.on("plotly_click", ({ points }) => this.choose(Math.floor(points[0].x / this.data.days.step)));
    }
    for (const name of this.onMeter ? ["shifts", "index"] : []) {
      this.cards[name].target.on("plotly_click", ({ points }) => this.onMeter(this.data.rows.meter[points[0].y]));
    }
  }
}
