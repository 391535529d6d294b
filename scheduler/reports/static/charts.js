// Draws the charts that blocks.py describes. Time is plotted as Unix seconds and only labelled in local time,
// because Plotly's date axis knows no time zones and would fold the repeated hour in autumn.
"use strict";

const PALETTE = [
  "#3d7fc9", "#ee9b3a", "#3aa981", "#ecc94b", "#9673cf", "#a9754d", "#de7fa6", "#8fb84a",
  "#56bfdc", "#b5507f", "#d2682a", "#35609c", "#24807a", "#b9a4e6", "#a39127", "#e9a6a0",
];
const HOUR = 3600;
const DAY = 24 * HOUR;
const clocks = new Map();

const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Plotly reads tags and entities in labels.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function shown(value) {
  const size = Math.abs(value);
  return value?.toLocaleString("en-GB", { maximumFractionDigits: size < 10 ? 4 : size < 1000 ? 2 : 0 });
}

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function localTime(seconds, timeZone) {
  if (!clocks.has(timeZone)) {
    const fields = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
    clocks.set(timeZone, new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...fields }));
  }
  const parts = Object.fromEntries(clocks.get(timeZone).formatToParts(seconds * 1000).map((p) => [p.type, p.value]));
  return {
    weekday: parts.weekday,
    date: `${parts.day} ${parts.month}`,
    clock: `${parts.hour}:${parts.minute}`,
    secondOfDay: parts.hour * HOUR + parts.minute * 60,
  };
}

function timeTicks([start, end], timeZone, width) {
  const wanted = (end - start) / Math.max(2, (width - 70) / 52);
  const spacing = [300, 900, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR].find((s) => s >= wanted) ?? DAY;
  const stride = Math.min(spacing, 900); // Every zone is a whole number of quarter hours from UTC.
  const ticks = { tickvals: [], ticktext: [] };
  for (let moment = Math.ceil(start / stride) * stride; moment <= end; moment += stride) {
    const local = localTime(moment, timeZone);
    if (local.secondOfDay % spacing) continue;
    ticks.tickvals.push(moment);
    ticks.ticktext.push(local.secondOfDay ? local.clock : `<b>${local.date}</b>`);
    if (spacing === DAY) moment += Math.ceil(wanted / DAY) * DAY - 2 * HOUR;
  }
  return ticks;
}

function colourOf(trace, place) {
  return typeof trace.colour === "string" ? themeColour(trace.colour) : PALETTE[(trace.colour ?? place) % PALETTE.length];
}

// Plotly draws a step only as far as the next point, so a step before a gap needs a point at its end.
function withClosedSteps({ x, y }) {
  const points = y.flatMap((value, i) =>
    value !== null && y[i + 1] === null ? [[x[i], value], [x[i + 1], value]] : [[x[i], value]]);
  return { x: [...points.map(([edge]) => edge), x.at(-1)], y: points.map(([, value]) => value) };
}

function pointsWithErrorBars(trace, colour) {
  const bars = (values, limits) => ({
    array: values.map((value, i) => limits[i][1] - value),
    arrayminus: values.map((value, i) => value - limits[i][0]),
    visible: limits.some(([low, high]) => high > low),
    color: colour,
    thickness: 1.5,
    width: 4,
  });
  const reading = (value, [low, high]) => shown(value) + (high > low ? ` (${shown(low)} to ${shown(high)})` : "");
  const { x, y, x_limits, y_limits } = trace;
  return {
    x,
    y,
    mode: "markers",
    marker: { color: colour, size: 11, opacity: 0.9, line: { color: themeColour("card"), width: 1 } },
    error_x: bars(x, x_limits),
    error_y: bars(y, y_limits),
    hovertext: x.map((_, i) =>
      `<b>${asText(trace.name)}</b><br>↕ ${reading(y[i], y_limits[i])}<br>↔ ${reading(x[i], x_limits[i])}`),
    hovertemplate: "%{hovertext}<extra></extra>",
  };
}

function plotlyTraces(trace, colour) {
  if (trace.x_limits) return [pointsWithErrorBars(trace, colour)];
  const bars = trace.style.endsWith("bar");
  const stepped = trace.x.length === trace.y.length + 1;
  if (stepped && !bars && trace.style !== "stack") trace = { ...trace, ...withClosedSteps(trace) };
  const x = trace.x.map((value) => (typeof value === "string" ? asText(value) : value));
  const y = stepped && !bars ? [...trace.y, trace.y.at(-1)] : trace.y;
  const base = { name: asText(trace.name), x, y, hovertext: y.map(shown), hovertemplate: "%{hovertext}" };
  if (bars) {
    const widths = stepped ? { x: x.slice(0, -1), offset: 0, width: y.map((_, i) => x[i + 1] - x[i]) } : {};
    return [{ ...base, ...widths, type: "bar", marker: { color: colour } }];
  }
  const line = { color: colour, shape: stepped ? "hv" : "linear" };
  if (trace.style === "stack") {
    const sides = [1, -1].filter((sign) => y.some((value) => value * sign > 0));
    return sides.map((sign, i) => ({
      ...base,
      ...(i ? { hoverinfo: "skip", hovertemplate: "" } : {}),
      y: y.map((value) => (value * sign > 0 ? value : 0)),
      stackgroup: `side${sign}`,
      fillcolor: colour,
      line: { ...line, width: 0 },
    }));
  }
  const dash = { dashed: "6px,4px", dotted: "2px,3px" }[trace.style];
  const mode = trace.style === "points" || y.length === 1 ? "markers" : "lines";
  return [{ ...base, mode, marker: { color: colour, size: 7 }, line: { ...line, width: 2, dash } }];
}

function plotlyLayout(chart, range, now, width) {
  const [ink, muted, rule, card] = ["ink", "muted", "rule", "card"].map(themeColour);
  const touch = matchMedia("(pointer: coarse)").matches; // A finger scrolls the page; it does not zoom the chart.
  const axis = (title) => ({ gridcolor: rule, automargin: true, ...(title && { title: { text: asText(title), standoff: 6 } }) });
  const layout = {
    margin: { l: 44, r: 22, t: 16, b: 26, pad: 3 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: muted },
    paper_bgcolor: card,
    plot_bgcolor: card,
    showlegend: false,
    barmode: chart.traces.some((trace) => trace.style === "stacked_bar") ? "relative" : "group",
    hovermode: chart.timezone ? false : "x unified",
    hoverlabel: { bgcolor: card, bordercolor: rule, font: { color: ink }, namelength: 40 },
    dragmode: touch ? false : "zoom",
    xaxis: { ...axis(chart.x_title), zeroline: false },
    yaxis: { ...axis(chart.unit), zerolinecolor: muted, fixedrange: true, tickformat: ",~r" },
  };
  if (chart.traces.some((trace) => trace.x_limits)) {
    layout.hovermode = "closest";
    Object.assign(layout.xaxis, { tickformat: ",~r", zeroline: true, zerolinecolor: muted });
  }
  if (chart.x_range) layout.xaxis.range = [...chart.x_range];
  if (chart.y_range) layout.yaxis.range = [...chart.y_range];
  if (chart.traces.some((trace) => typeof trace.x[0] === "string")) layout.xaxis.type = "category";
  if (chart.timezone && range) {
    Object.assign(layout.xaxis, { range: [...range], tickangle: 0 }, timeTicks(range, chart.timezone, width));
    if (now > range[0] && now < range[1]) {
      layout.shapes = [{ type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: { color: ink, width: 1 } }];
      layout.annotations = [{ x: now, y: 1, yref: "paper", yanchor: "bottom", text: "now", showarrow: false }];
    }
  }
  return layout;
}

function fullRange(chart) {
  const ends = chart.traces.filter((trace) => trace.x.length).flatMap((trace) => [trace.x[0], trace.x.at(-1)]);
  return ends.length ? [Math.min(...ends), Math.max(...ends)] : null;
}

function swatch(trace, place) {
  const element = make("span", `swatch ${trace.style}`);
  element.style.color = colourOf(trace, place);
  return element;
}

// The value of the step that holds `moment`, or else of the nearest point.
function valueAt({ x, y }, moment) {
  if (moment < x[0] || moment > x.at(-1)) return null;
  const before = x.findLastIndex((edge) => edge <= moment);
  const nextIsNearer = x.length === y.length && x[before + 1] - moment < moment - x[before];
  return y[nextIsNearer ? before + 1 : before] ?? null;
}

// Plotly's own hover shows the nearest point, which in the second half of a step is the next step's value.
function showReadings(view, event) {
  const area = view.plot.querySelector(".nsewdrag")?.getBoundingClientRect();
  const share = area && (event.clientX - area.left) / area.width;
  view.tip.hidden = !(view.chart.timezone && share >= 0 && share < 1);
  if (view.tip.hidden) return;
  const [start, end] = view.plot.layout.xaxis.range;
  const moment = start + share * (end - start);
  const local = localTime(moment, view.chart.timezone);
  const rows = view.chart.traces.flatMap((trace, place) => {
    const value = view.hidden.has(trace.name) ? null : valueAt(trace, moment);
    if (value === null || (value === 0 && trace.style === "stack")) return [];
    return [make("div", "", swatch(trace, place), make("span", "name", trace.name), make("b", "", shown(value)))];
  });
  view.tip.replaceChildren(make("b", "", `${local.weekday} ${local.date} ${local.clock}`), ...rows);
  const left = event.clientX - view.plot.getBoundingClientRect().left;
  view.tip.style.left = `${Math.max(0, share < 0.5 ? left + 14 : left - 14 - view.tip.offsetWidth)}px`;
}

// The legend is HTML, so that it wraps on a phone and takes any number of names.
function legendButton(view, trace, place) {
  const button = make("button", "", swatch(trace, place), trace.name);
  button.setAttribute("aria-pressed", !view.hidden.has(trace.name));
  button.onclick = () => {
    if (!view.hidden.delete(trace.name)) view.hidden.add(trace.name);
    render(view);
  };
  return button;
}

function render(view) {
  const { chart, plot } = view;
  const traces = chart.traces.flatMap((trace, place) =>
    view.hidden.has(trace.name) ? [] : plotlyTraces(trace, colourOf(trace, place)));
  const focused = [...view.legend.children].indexOf(document.activeElement);
  view.legend.replaceChildren(...chart.traces.map((trace, place) => legendButton(view, trace, place)));
  view.legend.children[focused]?.focus({ preventScroll: true }); // Or each redraw would lose the keyboard's place.
  view.width = plot.clientWidth;
  const layout = plotlyLayout(chart, view.zoom ?? view.range ?? fullRange(chart), view.now, view.width);
  Object.assign(layout, { width: view.width, height: plot.clientHeight });
  return Plotly.react(plot, traces, layout, { displayModeBar: false, showTips: false, doubleClick: "autosize" });
}

// Draws `chart` in `element`, or updates it there. What the reader has hidden or zoomed to stays so.
function drawChart(element, chart, { range, now } = {}) {
  if (element.view) {
    if (String(range) !== String(element.view.range)) element.view.zoom = null;
    return render(Object.assign(element.view, { chart, range, now }));
  }
  const [plot, legend, tip] = ["plot", "legend", "tip"].map((className) => make("div", className));
  tip.hidden = true;
  element.replaceChildren(plot, legend, tip);
  const view = (element.view = { chart, range, now, plot, legend, tip, hidden: new Set() });
  plot.onpointermove = plot.onpointerdown = (event) => showReadings(view, event);
  plot.onmouseleave = plot.onpointercancel = () => (tip.hidden = true);
  const drawn = render(view);
  plot.on("plotly_relayout", (change) => {
    if (!view.chart.timezone) return;
    view.zoom = "xaxis.range[0]" in change ? [change["xaxis.range[0]"], change["xaxis.range[1]"]] : null;
    render(view);
  });
  view.observer = new ResizeObserver(() => plot.clientWidth && plot.clientWidth !== view.width && render(view));
  view.observer.observe(element);
  return drawn;
}

function clearChart(element) {
  if (element.view) {
    element.view.observer.disconnect();
    Plotly.purge(element.view.plot);
  }
  element.view = null;
  element.replaceChildren();
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const element of document.querySelectorAll(".chart")) if (element.view) render(element.view);
});
