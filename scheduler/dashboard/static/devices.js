// The table of devices. Its rows and buttons outlast a refresh, so that the keyboard keeps its place.
"use strict";

function whyNoControls(view) {
  // The outer page could lay something else over the buttons, and so borrow the operator's clicks.
  if (window.top !== window) return "There are no controls inside another page. Open the dashboard in a tab of its own.";
  if (view.takes_orders) return "";
  return "There are no controls, as the daemon was started without STEADYHUB_TOKEN. Set it to a long random text and restart.";
}

function values({ power, state, note, is_stale }) {
  const words = is_stale ? [{ text: "stale", tone: "warn" }, ...state.map(({ text }) => ({ text, tone: "plain" }))] : state;
  const parts = [...words.map(pill), ...(power ? [make("span", "power", power)] : []), make("span", "note", note)];
  return make("div", `values ${is_stale ? "stale" : ""}`, ...parts);
}

function deviceRow([device, colour]) {
  const name = make("button", "name", swatch({ style: "stack", colour }), device);
  name.title = "Show its readings and setpoints over the day";
  name.onclick = () => {
    choose("device", device);
    byId("comparison").scrollIntoView({ block: "nearest" });
  };
  const operate = make("button", "button", "Operate");
  operate.setAttribute("aria-label", `Operate ${device}`);
  const title = Object.assign(make("th", "", name, make("span", "marks")), { scope: "row" });
  return make("tr", "device", title, make("td", "number setpoint"), make("td", "number reading"), make("td", "", operate));
}

function showDevices(view) {
  const reason = whyNoControls(view);
  byId("no-controls").hidden = !reason;
  fill("no-controls", reason, () => [reason]);
  fill("devices", view.devices.map(({ device, colour }) => [device, colour]), (devices) => devices.map(deviceRow));
  view.devices.forEach(({ device, marks, setpoint, readings, orders }, place) => {
    const row = byId("devices").children[place];
    row.classList.toggle("bad", marks.some((mark) => mark.tone === "bad"));
    fillElement(row.querySelector(".marks"), marks, () => marks.map(pill));
    fillElement(row.querySelector(".setpoint"), setpoint, () => [values(setpoint)]);
    fillElement(row.querySelector(".reading"), readings, () => readings.map(values));
    Object.assign(row.querySelector(".button"), { hidden: Boolean(reason), onclick: () => openOrder(device, orders) });
  });
}
