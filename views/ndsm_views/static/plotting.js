// What every chart is made of.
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
