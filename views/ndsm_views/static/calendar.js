// A run's days as months: who was asked, and where the load went over.
"use strict";

function calendarDay(calendar, at, date, most) {
  const [state, asked, shifted, over] = ["state", "asked", "shifted", "over"].map((name) => calendar[name][at]);
  const notes = [
    state === "learning" ? "learning" : asked ? `${asked} asked` : shifted ? `${shifted} chose to shift` : "nobody asked",
    state === "punishing" && "punishment",
    over && "over the threshold",
  ];
  const day = calendar.first + at;
  const title = `Day ${day}, ${date.toISOString().slice(0, 10)}: ${notes.filter(Boolean).join(", ")}`;
  const cell = element("span", { className: `day ${state}${over ? " over" : ""}`, title }, over ? "✕" : "");
  cell.dataset.day = day;
  if (asked || shifted) cell.style.setProperty("--part", `${30 + (70 * (asked || shifted)) / most}%`);
  return cell;
}

function drawCalendar(target, { calendar }) {
  const most = Math.max(...calendar.asked, ...calendar.shifted);
  const months = [];
  calendar.state.forEach((_, at) => {
    const date = new Date(Date.parse(calendar.date) + at * 86_400_000);
    const cell = calendarDay(calendar, at, date, most);
    if (at === 0 || date.getUTCDate() === 1) {
      const name = date.toLocaleDateString("en", { month: "short", year: "numeric", timeZone: "UTC" });
      months.push(element("div", { className: "month" }, element("b", {}, name), ...[..."MTWTFSS"].map((letter) => element("i", {}, letter))));
      cell.style.gridColumnStart = date.getUTCDay() || 7;
    }
    months.at(-1).append(cell);
  });
  const keys = [
    ["", "Nobody asked", true],
    ["asked", `${calendar.asked.some(Boolean) ? "Households asked" : "Households shifted"} (up to ${most.toLocaleString("en")})`, most],
    ["over", "Over the threshold", true],
    ["learning", "Learning", calendar.state.includes("learning")],
    ["punishing", "Punishment", calendar.state.includes("punishing")],
  ].filter(([, , shown]) => shown);
  const key = keys.map(([kind, name]) => element("span", {}, element("span", { className: `day ${kind}` }, kind === "over" ? "✕" : ""), name));
  const grid = element("div", { className: "months" }, ...months);
  grid.style.maxWidth = `${162 * months.length}px`;
  target.replaceChildren(element("p", { className: "key muted" }, ...key), grid);
}
