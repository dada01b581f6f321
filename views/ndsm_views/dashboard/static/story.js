// The demo's captions. With them the page shows fewer charts, and first the one that the caption speaks of.
"use strict";

const STORY_CHARTS = ["load", "shifts", "price", "cost"];

function beginStory() {
  document.body.classList.add("story");
  byId("story").hidden = byId("restart").hidden = false;
  byId("refuse").textContent = "Make a home refuse";
}

function drawStory({ turns, turn, text, chart, day, ending }, run) {
  ifChanged("turn", [run, turn], () => {
    byId("story-turns").replaceChildren(...turns.map((title, at) => element("li", { className: at <= turn ? "told" : "", title })));
    byId("story-title").textContent = `${turn + 1} of ${turns.length}: ${turns[turn]}`;
    for (const [name, { card }] of Object.entries(charts.cards)) card.classList.toggle("spoken-of", name === chart);
    charts.chosenDay = day;
  });
  setExplained(byId("story-text"), text);
  ifChanged("ending", ending, () => {
    const [words, ...commands] = ending.split("\n");
    byId("story-ending").replaceChildren(words, ...commands.map((command) => element("code", {}, command)));
  });
}
