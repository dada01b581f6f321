// A run's charts, each with a title and a note that say what it shows. For the dashboard and the report.
"use strict";

const CHARTS = {
  load: drawLoad, price: drawPrice, shifts: drawShifts, index: drawIndex, cost: drawCost, peak: drawPeak,
  duration: drawDuration, burden: drawBurden, calendar: drawCalendar,
};
const count = (number) => number.toLocaleString("en");

class RunCharts {
  // onMeter, if given, is called with the id of a household that is clicked.
  constructor(container, heading, onMeter = null, names = Object.keys(CHARTS)) {
    this.onMeter = onMeter;
    this.chosenDay = null;
    this.container = container;
    this.cards = {};
    this.sight = new IntersectionObserver((entries) => this.cameInSight(entries), { rootMargin: "200px" });
    for (const name of names) {
      const [title, note] = [element(heading), element("p", { className: "muted" })];
      const head = element("div", { className: "chart-head" }, title);
      const target = element("div", { className: name === "calendar" ? name : `plot ${name}`, role: "img" });
      const card = element("section", { className: `card of-${name}` }, head, note, target);
      container.append(card);
      this.sight.observe(card);
      this.cards[name] = { card, head, title, note, target };
    }
    this.slider = element("input", { type: "range", min: 0, oninput: () => this.choose(this.slider.valueAsNumber) });
    this.cards.load.head.append(element("label", { className: "muted" }, "Day", this.slider));
    darkScheme.addEventListener("change", () => this.data && this.draw(this.data));
  }

  // It gives way after each chart, so that a click waits for one chart at most. While a run goes on, a chart
  // that is out of sight waits until it comes into sight.
  async draw(data) {
    this.data = data;
    this.container.classList.toggle("real-days", data.realDays && "calendar" in this.cards);
    const [words, isGrowing] = [this.words(), data.live && data.latest.day + 1 < data.plannedDays];
    const names = Object.keys(this.cards).filter((name) => name !== "load");
    for (const name of names) this.cards[name].card.hidden = !words[name];
    this.drawLoad();
    for (const name of names.filter((each) => words[each])) {
      const card = this.cards[name];
      card.stale = isGrowing && card.drawn && !card.inSight;
      if (card.stale) continue;
      await new Promise((resume) => setTimeout(resume));
      this.show(name, words[name], data);
    }
  }

  cameInSight(entries) {
    for (const { target, isIntersecting } of entries) {
      const [name, card] = Object.entries(this.cards).find(([, each]) => each.card === target);
      card.inSight = isIntersecting;
      if (!(isIntersecting && card.stale && this.words()[name])) continue;
      card.stale = false;
      this.show(name, this.words()[name], this.data);
    }
  }

  // Each chart's title, and the sentences of its note. Nothing for a chart that this run does not have.
  words() {
    const { days: { step }, rows, latest, stakes, calendar, duration, burden, costName, learningDays } = this.data;
    const each = step > 1 ? `of every ${step} days` : "of each day";
    const scope = learningDays ? ", after the learning days" : "";
    const closest = (limit) => rows.banded && `Of each band, the household closest to its ${limit}.`;
    const hoursOver = duration?.hoursOver;
    return {
      peak: [`The highest load ${each}`, latest.threshold === null ? "All households together." : "Where the actual load is above the threshold, the peak was not held.", learningDays && `The first ${learningDays} days are for learning.`],
      calendar: ["The days with requests, and the days with an overshoot", calendar.first > 0 && `The last ${calendar.state.length} days.`, "Click a day to see its load."],
      price: [`The highest price ${each}`, "The price that everyone pays. A personal punishment does not show here."],
      cost: ["What it has cost so far, against nobody shifting", `The lines add up ${costName} for all households${scope}.`],
      shifts: [
        "Who shifted on which day",
        rows.banded ? "A row is a band of households." : "A row is a household.",
        step > 1 && `A column is ${step} days.`,
        rows.marksLeftOut && "Only the first and the last faults are marked.",
        this.onMeter && "Click a row to see why it is asked, or not.",
      ],
      index: {
        index: [`How much shifting each household still owes, day ${latest.day}`, "That is its index. Past its limit, refusing would pay.", closest("limit")],
        burden: [`What shifting costs each household, and what refusing would, day ${latest.day}`, "Its burden if it were asked today, against its threat. Past the threat, it is not asked.", closest("threat")],
      }[stakes],
      duration: duration && [
        "For how many hours the load was this high",
        `A load-duration curve: every slot${scope}, sorted from the highest.`,
        hoursOver && `Hours over the threshold: ${count(hoursOver.actual)} with the programme, and ${count(hoursOver.desired)} without.`,
      ],
      burden: burden && [
        "Who carried the burden",
        `${count(burden.bearers)} of ${count(burden.households)} households bore discomfort, and the top ${count(burden.tenth)} bore ${Math.round(100 * burden.tenthShare)}% of it.`,
        burden.bearers > burden.meter.length && `Here are the top ${burden.meter.length}.`,
        "Where the diamond lies beyond the bar, the household gained all the same.",
      ],
    };
  }

  show(name, [title, ...sentences], data) {
    const card = this.cards[name];
    card.title.textContent = title;
    setExplained(card.note, sentences.filter(Boolean).join(" "));
    card.target.ariaLabel = `Chart: ${title}`;
    CHARTS[name](card.target, data);
    if (!card.drawn) this.listen(name, card.target);
    card.drawn = true;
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
    const forecast = day.forecast ? "The utility's forecast and margin are for the desired load." : null;
    this.show("load", [`Total load on day ${day.day}`, `${this.data.states[day.state]}. What households desired, and what they used.`, forecast], day);
  }

  listen(name, target) {
    const chooseDay = (day) => this.choose(Math.floor(day / this.data.days.step));
    if (name === "calendar") {
      target.onclick = ({ target: { dataset: { day } } }) => {
        if (day === undefined) return;
        chooseDay(Number(day));
        this.cards.load.card.scrollIntoView({ block: "nearest" });
      };
    } else if (["price", "peak"].includes(name)) {
      target.on("plotly_click", ({ points }) => chooseDay(points[0].x));
    } else if (this.onMeter && ["shifts", "index", "burden"].includes(name)) {
      target.on("plotly_click", ({ points }) => this.onMeter(this.data[name === "burden" ? "burden" : "rows"].meter[points[0].y]));
    }
  }
}
