// The field's words, each explained where it is used.
"use strict";

const TERMS = {
  "N-DSM": "Nonstationary demand-side management: different households shift on different days, so that each finds it worth keeping to the deal.",
  "shift": "To move the part of one's load that can wait, such as washing, to other hours of the same day.",
  "threshold": "The most that all households together should use in one slot. Under the plain tariff, a slot that goes over it costs everyone the peak price.",
  "slot": "One of the equal parts of a day, such as an hour.",
  "window": "The slots of a day that households are asked, or given a reason, to keep load out of.",
  "desired": "What households would have used had they been left alone.",
  "discomfort": "The nuisance of shifting, counted in money. It is an assumption of the scenario: no meter measures it.",
  "relief": "The load that a household takes out of the window by shifting.",
  "forecast": "The utility's estimate of the day's load, from earlier days alone, unless the run has perfect foresight.",
  "margin": "What the utility adds to its forecast to be on the safe side, judged by its recent errors.",
  "learning": "The first days, in which the utility only watches the loads. They count in no score.",
  "overshoot": "A day on which the load went over the threshold.",
  "cooperating": "No punishment is on, and the plan covers the peak.",
  "short of shifters": "Too few households could shift, so the window cost the peak price. No punishment follows.",
  "punishment": "What follows a refusal: the peak price in the window. Grim: for everyone, for good. Finite: for everyone, for some days. Personal: for that household alone.",
  "deviation": "A household did not do as it was asked, by the evidence of its meter.",
  "silence": "A meter did not answer in time, so its load for that day is an estimate.",
  "standby": "A household that is called at short notice, when one that was asked refuses or is silent.",
  "index": "How much shifting a household still owes, as a part of the days to come. A turn lowers it, and a rest raises it.",
  "limit": "The highest index at which shifting still costs a household less than the punishment would.",
  "burden": "The discomfort that shifting causes a household, as a mean for a day.",
  "threat": "What the peak price in the window would cost a household, as a mean for a day. It is what refusing risks.",
  "caps": "The most that a plan may ask of each household: no more than its threat, or than it says it will bear.",
  "audit": "The check that no household would gain by refusing.",
  "best gain": "The most that any household would gain a day by refusing. Above 0, selfish households have a reason to refuse.",
  "system cost": "What the actual load costs at the plain tariff, plus discomfort. Bills and payments only move money between the utility and households, so they are left out.",
  "hindsight": "The hindsight bound is the least that the days could have cost, had the utility known each in advance and been free to ask anybody for any part of its shiftable load.",
  "lower bound": "The least cost of any plan that holds the peak within the households' caps, on what their meters declared.",
  "baseline": "In a rebate, an estimate of what a household would have used. In a comparison, another mechanism to measure against.",
  "discount": "How much tomorrow counts against today. The nearer to 1, the more patient the households.",
  "evidence": "What a meter reports. Circuit: the shiftable load apart, which shows a refusal at once. Whole house: only the total, which takes many days.",
  "risk": "The chance that the utility accepts of the load beating its forecast plus margin.",
  "foresight": "Forecast: the utility knows only earlier days. Perfect: households declare each day's load before it.",
  "selection": "The rule that picks each day's households from their indices.",
};
const TERM_PATTERN = new RegExp(`\\b(${Object.keys(TERMS).join("|")})(?:s|ed|ing)?\\b`, "gi");

function explain(term) {
  document.getElementById("explanation")?.remove();
  const box = element("p", { id: "explanation", className: "card", popover: "auto", role: "status" }, element("b", {}, `${term}: `), TERMS[term]);
  (document.querySelector("dialog[open]") ?? document.body).append(box);
  box.showPopover();
}

// The text as nodes, with each term's first use a button that explains it.
function explained(text) {
  const [nodes, seen] = [[], new Set()];
  let end = 0;
  for (const { 0: word, 1: stem, index } of text.matchAll(TERM_PATTERN)) {
    const term = stem in TERMS ? stem : stem.toLowerCase();
    if (seen.has(term) || !(term in TERMS)) continue;
    seen.add(term);
    nodes.push(text.slice(end, index), element("button", { type: "button", className: "term", title: TERMS[term], onclick: () => explain(term) }, word));
    end = index + word.length;
  }
  return [...nodes, text.slice(end)];
}

function setExplained(target, text) {
  if (target.textContent !== text) target.replaceChildren(...explained(text));
}

function glossary() {
  const terms = Object.keys(TERMS).sort((one, other) => one.localeCompare(other));
  const entries = terms.map((term) => element("p", {}, element("b", {}, `${term}: `), TERMS[term]));
  return element("details", { className: "card glossary" }, element("summary", {}, "What the words mean"), ...entries);
}
