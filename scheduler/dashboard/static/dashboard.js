// Shows what dashboard/view describes, and asks again every few seconds.
"use strict";

const REFRESH_MS = 3000;
const PATIENCE_MS = 10000;
let choices = new URLSearchParams(location.hash.slice(1)); // In the address, so that a bookmark keeps them.
let timer;
let newestRequest = 0;
let lastAnswer = null;

function showStatus(status, site) {
  byId("status").className = `status ${status.tone}`;
  fill("headline", status.headline, (headline) => [headline]);
  fill("alerts", status.lines, (lines) => lines.map((line) => make("li", line.tone, line.text)));
  document.title = `${status.headline} · ${site || "Steadyhub"}`;
  const dot = `<circle cx="8" cy="8" r="7" fill="${themeColour(status.tone)}"/>`;
  const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">${dot}</svg>`;
  const link = document.querySelector("link[rel=icon]");
  if (changed(link, icon)) link.href = `data:image/svg+xml,${encodeURIComponent(icon)}`;
}

function figure({ label, value, unit, note, tone }) {
  const amount = make("div", "value", `${value} `, make("span", "unit", unit));
  return make("div", `figure ${tone}`, make("div", "label", label), amount, make("div", "note", note));
}

function listing({ header, rows, empty }) {
  if (!rows.length) return [make("p", "empty", empty)];
  const body = rows.flatMap(({ cells, why }) => {
    const row = make("tr", why && "explained", ...cells.map((cell) => make("td", "", cell.tone ? pill(cell) : cell)));
    return why ? [row, make("tr", "", Object.assign(make("td", "why", why), { colSpan: header.length }))] : [row];
  });
  const head = make("thead", "", make("tr", "", ...header.map((title) => make("th", "", title))));
  return [make("table", "", head, make("tbody", "", ...body))];
}

function plan({ title, figures, parts }) {
  const texts = parts.flatMap((part) => [...(part.title ? [make("h4", "", part.title)] : []), ...part.blocks.map(paragraph)]);
  return make("div", "plan", make("h3", "", title), make("div", "figures", ...figures.map(figure)), ...texts);
}

function showChart(element, chart, view, empty) {
  if (!changed(element, [chart, view.range, view.span === "past" || Math.floor(view.now / 60)])) return;
  if (chart.traces.length) return drawChart(element, chart, view);
  clearChart(element);
  element.append(make("p", "empty", empty));
}

function showMenu(select, options, chosen) {
  if (changed(select, options)) select.replaceChildren(...options.map((name) => new Option(name, name)));
  if (document.activeElement !== select) select.value = chosen;
}

function busPanel() {
  const menu = make("select", "");
  menu.setAttribute("aria-label", "Bus");
  menu.onchange = () => choose("bus", ...[...byId("buses").querySelectorAll("select")].map((select) => select.value));
  return make("figure", "", make("h3", ""), menu, make("div", "chart"));
}

function showBuses(view, empty) {
  fill("buses", view.buses.length, (count) => Array.from({ length: count }, busPanel));
  view.buses.forEach((chart, place) => {
    const [title, menu, element] = byId("buses").children[place].children;
    title.textContent = chart.title;
    title.hidden = view.bus_names.length > view.buses.length;
    menu.hidden = !title.hidden;
    showMenu(menu, view.bus_names, chart.title);
    showChart(element, chart, view, empty);
  });
}

function show(view) {
  const isPast = view.span === "past";
  byId("board").hidden = false;
  byId("board").classList.remove("stale");
  document.body.classList.toggle("past", isPast);
  for (const [id, text] of Object.entries(view.labels)) fill(id, text, () => [text]);
  showStatus(view.status, view.labels.site);
  showDays(view);
  fill("modes", view.modes, (modes) => modes.map(pill));
  fill("figures", view.figures, (figures) => figures.map(figure));
  fill("events", view.events, listing);
  fill("runs", view.runs, listing);
  if (!isPast) {
    showDevices(view);
    fill("plans", view.plans, (plans) => plans.map(plan));
    fill("feeds", view.feeds, listing);
  }
  const empty = (live) => (isPast ? "Nothing to show for this day." : live);
  showMenu(byId("device"), view.device_names, view.levels.title);
  showBuses(view, empty("No flow is planned here in this period."));
  showChart(byId("levels"), view.levels, view, empty("Nothing is planned in this period yet."));
  showChart(byId("charge"), view.charge, view, empty("No store has a schedule in this period."));
  showChart(byId("prices"), view.prices, view, empty("No price series is known for this period."));
}

// Old numbers must never pass for current ones.
function showLostContact(error) {
  const since = lastAnswer ? `Everything below is as it was at ${lastAnswer.toLocaleTimeString()} by this device's clock.` : "";
  const lines = [{ text: `${error.message}. Trying again. ${since}`, tone: "plain" }];
  showStatus({ tone: "bad", headline: "No current data", lines }, byId("site").textContent.trim());
  byId("board").classList.add("stale");
}

// The address is built anew, as fetch refuses one that carries the page's own user name and password.
function ask(path, options = {}) {
  const address = new URL(path, location.origin + location.pathname);
  return fetch(address, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS), ...options });
}

async function fetchView() {
  const response = await ask(`dashboard/view?${choices}`).catch(() => {
    throw new Error("The daemon does not answer");
  });
  if (!response.ok) throw new Error(`The daemon answers with status ${response.status}`);
  return response.json();
}

async function refresh() {
  clearTimeout(timer);
  const request = ++newestRequest;
  try {
    const view = await fetchView();
    if (request !== newestRequest) return;
    show(view);
    lastAnswer = new Date();
  } catch (error) {
    if (request !== newestRequest) return;
    showLostContact(error);
  }
  timer = setTimeout(refresh, document.hidden ? 10 * REFRESH_MS : REFRESH_MS);
}

function choose(key, ...values) {
  choices.delete(key);
  for (const value of values) choices.append(key, value);
  location.replace(`#${choices}`);
  refresh();
}

window.addEventListener("hashchange", () => {
  const typed = new URLSearchParams(location.hash.slice(1));
  if (String(typed) === String(choices)) return;
  choices = typed;
  refresh();
});
byId("device").onchange = (event) => choose("device", event.target.value);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
