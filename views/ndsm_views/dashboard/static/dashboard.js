// Shows the newest frame from the server, and sends the buttons' presses. All text is set as text.
"use strict";

const byId = (id) => document.getElementById(id);
const dialog = byId("meter");
const shown = { frame: null, meter: null, parts: {}, connected: false, drawing: false };
let token = null;
let charts = null;

// The token leaves the address bar, so that a shared screen or a bookmark does not give it away.
function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  token = given ?? token;
  try {
    if (given) sessionStorage.setItem("token", given);
    token ??= sessionStorage.getItem("token");
    history.replaceState(null, "", location.pathname);
  } catch {
    // Without storage it stays in the address, for the next reload.
  }
  if (!token) byId("answer").textContent = "You can look, but not steer. For the buttons, open the whole link that ndsm printed.";
}

function ifChanged(part, value, draw) {
  const text = JSON.stringify(value);
  if (shown.parts[part] === text) return null;
  shown.parts[part] = text;
  return draw(value);
}

function drawHeader() {
  const { frame, connected } = shown;
  const gone = frame?.status === "Finished" ? "Finished, and its server has stopped" : "The dashboard's server does not answer";
  ifChanged("status", connected ? frame.status : gone, (text) => { byId("status").textContent = text; });
  for (const button of document.querySelectorAll("[data-action]")) {
    button.disabled = !(connected && (frame.steerable || button.id === "restart") && token);
  }
  if (!frame) return;
  // What a button was told, such as that a meter is about to refuse, is past by the end.
  ifChanged("over", frame.status === "Finished", (over) => {
    if (over && byId("answer").className === "said") byId("answer").textContent = "The run is over.";
  });
  ifChanged("run", frame.run, () => {
    if (byId("answer").className === "said") byId("answer").textContent = "";
  });
  if (frame.story) drawStory(frame.story, frame.run);
  document.title = `${frame.name}: ndsm dashboard`;
  byId("name").textContent = frame.name;
  byId("pause").textContent = frame.paused ? "Resume" : "Pause";
  byId("pause").dataset.action = frame.paused ? "resume" : "pause";
  ifChanged("tiles", frame.tiles, drawTiles);
  ifChanged("events", frame.events, (events) => byId("events").replaceChildren(...events.map(event)));
  setExplained(byId("about"), frame.about ?? "");
  for (const banner of ["problem", "alarm"]) {
    ifChanged(banner, frame[banner], (text) => Object.assign(byId(banner), { hidden: !text, textContent: text }));
  }
}

// In place, so that a term can be clicked while the days go by.
function drawTiles(tiles) {
  const cards = byId("tiles").children;
  while (cards.length > tiles.length) cards[tiles.length].remove();
  tiles.forEach(({ label, value, detail, tone }, at) => {
    if (!cards[at]) byId("tiles").append(element("div", { className: "card" }, ...["dt", "dd", "dd"].map((tag) => element(tag, { className: "muted" }))));
    [label, value, detail].forEach((text, part) => setExplained(cards[at].children[part], text));
    cards[at].children[1].className = `value ${tone}`;
  });
}

function event({ first, last, tone, text }) {
  const item = element("li", {}, element("b", {}, first === last ? `Day ${first}` : `Days ${first} to ${last}`), " ", text);
  item.dataset.tone = tone;
  return item;
}

async function drawFrame() {
  const { frame } = shown;
  byId("charts").hidden = !frame.charts;
  byId("no-days").hidden = Boolean(frame.charts);
  if (!frame.charts) return;
  if (document.activeElement !== byId("wanted") || !byId("known").firstChild) {
    ifChanged("known", frame.charts.rows.meter, (ids) => byId("known").replaceChildren(...ids.map((value) => element("option", { value }))));
  }
  await ifChanged("charts", frame.charts, async (data) => {
    await charts.draw({ ...data, live: true });
    if (dialog.open) await showMeter(shown.meter, true);
  });
}

// Frames that arrive while the browser is busy are skipped. Resting as long as it drew leaves time to the run.
function drawSoon() {
  if (shown.drawing) return;
  shown.drawing = true;
  requestAnimationFrame(async () => {
    const [began, frame] = [performance.now(), shown.frame];
    try {
      await drawFrame();
    } finally {
      setTimeout(() => {
        shown.drawing = false;
        if (shown.frame !== frame) drawSoon();
      }, performance.now() - began);
    }
  });
}

async function ask(address, options) {
  try {
    return await (await fetch(address, options)).json();
  } catch {
    return { message: "The dashboard's server does not answer." };
  }
}

async function showMeter(name, refreshing = false) {
  shown.meter = name;
  const answer = await ask(`api/meter?id=${encodeURIComponent(name)}`);
  if (shown.meter !== name || (refreshing && !dialog.open)) return;
  byId("not-found").textContent = answer.message ?? "";
  if (answer.message) return;
  byId("meter-name").textContent = `Meter ${name}`;
  const cut = answer.days.length < answer.daysOnGrid ? ` Below are its last ${answer.days.length} days.` : "";
  setExplained(byId("meter-why"), answer.why);
  setExplained(byId("meter-summary"), answer.account + cut);
  byId("meter-days").replaceChildren(...answer.days.toReversed().map(dayRow));
  if (!dialog.open) {
    byId("meter-answer").textContent = "";
    dialog.showModal();
  }
  shown.days = answer.days;
  drawMeter();
}

function dayRow({ day, did, index, bill, discomfort }) {
  const tone = { deviated: "bad", silent: "warning" }[did] ?? "";
  const amounts = [...(shown.frame.charts?.stakes ? [index] : []), bill, discomfort].map((value) => element("td", {}, value.toFixed(4)));
  return element("tr", {}, element("th", { scope: "row" }, day), element("td", { className: `words ${tone}` }, did), ...amounts);
}

function drawMeter() {
  const { days } = shown;
  const stakes = shown.frame.charts?.stakes;
  const [own, limit, unit] = STAKES[stakes] ?? ["Bill", null, "Tariff's currency"];
  const height = stakes ? "index" : "bill";
  const titles = { index: "How much shifting it still owes: its index, against its limit", burden: "What shifting costs it, and what refusing would: its burden with that day's turn, against its threat" };
  setExplained(byId("meter-title"), titles[stakes] ?? "Its bill on each day");
  Object.assign(byId("meter-stakes"), { hidden: !stakes, textContent: own });
  const column = (name, rows = days) => rows.map((row) => row[name]);
  const marks = (did, name, symbol, shade) => {
    const rows = days.filter((row) => row.did === did);
    return { name, x: column("day", rows), y: column(height, rows), mode: "markers", marker: { symbol, size: 10, color: colour(shade) } };
  };
  const traces = [
    line(own, column("day"), column(height), "blue"),
    ...(stakes ? [line(limit, column("day"), column("limit"), "red", { dash: "dash", width: 1.5 })] : []),
    marks("shifted", "Shifted", "square", "blue"), marks("deviated", "Deviated", "x", "red"), marks("silent", "Silent", "circle-open", "ink"),
  ];
  const span = dayAxis(days[0]?.day ?? 0, days.at(-1)?.day ?? 0);
  plot(byId("meter-chart"), traces, span, axis(unit));
}

async function press(button) {
  const own = dialog.contains(button);
  const said = byId(own ? "meter-answer" : "answer");
  Object.assign(said, { className: "said", textContent: "Asking the utility…" });
  const body = JSON.stringify({ action: button.dataset.action, meter: own ? shown.meter : null });
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  said.textContent = (await ask("api/control", { method: "POST", headers, body })).message;
}

function listen() {
  const source = new EventSource("api/events");
  source.onmessage = ({ data }) => {
    Object.assign(shown, { frame: JSON.parse(data), connected: true });
    if (!charts && shown.frame.story) beginStory();
    charts ??= new RunCharts(byId("charts"), "h2", showMeter, shown.frame.story ? STORY_CHARTS : undefined);
    drawHeader();
    drawSoon();
  };
  source.onerror = () => {
    shown.connected = false;
    drawHeader();
    // The browser tries again by itself, except after an error status such as a proxy's.
    if (source.readyState === EventSource.CLOSED) setTimeout(listen, 1000);
  };
}

for (const button of document.querySelectorAll("[data-action]")) button.onclick = () => press(button);
byId("close").onclick = () => dialog.close();
byId("find").onsubmit = (submitted) => {
  submitted.preventDefault();
  showMeter(byId("wanted").value.trim());
};
darkScheme.addEventListener("change", () => dialog.open && drawMeter());
addEventListener("hashchange", () => {
  takeToken();
  drawHeader();
});
document.body.append(glossary());
takeToken();
listen();
