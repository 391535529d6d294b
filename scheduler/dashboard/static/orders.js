// The dialog for an order: a form, then the daemon's account of what will happen, then the write.
// A refresh never touches it. The token lives in one variable, and leaves the page in a header only.
"use strict";

const DONE_MS = 8000;
let token = "";
let order = null; // The device, its choices, and from the second step on the confirmation.
let isWaiting = false;
let doneTimer;

const chosenAction = () => byId("actions").querySelector(":checked").value;

function keepToken(accepted) {
  token = accepted;
  byId("token").value = "";
  byId("token-fields").disabled = Boolean(token);
  byId("forget").hidden = !token;
}

function showError(text) {
  byId("order-error").hidden = !text;
  byId("order-error").textContent = text;
}

// A disabled fieldset is hidden, and is not checked when the form is sent.
function showFields() {
  const action = chosenAction();
  byId("power-fields").disabled = action !== "pin";
  byId("end-fields").disabled = action !== "pin" && action !== "report_outage";
  byId("until-fields").disabled = !byId("has-end").checked;
}

// A change to an order keeps that order's end, unless the operator takes it away.
function startAction() {
  const { until } = order.choices.find((choice) => choice.action === chosenAction());
  byId("has-end").checked = Boolean(until);
  byId("until").value = until ?? order.until;
  showError("");
  showFields();
}

function showStep(confirmation) {
  order.confirmation = confirmation;
  byId("order-title").textContent = confirmation?.question ?? `Operate ${order.device}`;
  byId("effects").replaceChildren(...(confirmation?.effects ?? []).map(paragraph));
  byId("confirm").textContent = confirmation?.button ?? "";
  for (const id of ["draft", "review"]) byId(id).hidden = Boolean(confirmation);
  for (const id of ["effects", "back", "confirm"]) byId(id).hidden = !confirmation;
  showError("");
  if (!byId("order").open) byId("order").showModal();
  // Never the button that confirms: a second Enter must not give the order unread.
  (confirmation ? byId("order-title") : byId("actions").querySelector(":checked")).focus();
}

function openOrder(device, orders) {
  if (isWaiting) return byId("order").showModal();
  order = { device, ...orders };
  const options = orders.choices.map(({ action, label }, place) => {
    const radio = Object.assign(make("input", ""), { type: "radio", name: "action", value: action, checked: !place });
    return make("label", "option", radio, label);
  });
  byId("actions").replaceChildren(...options);
  byId("kw").value = orders.kw ?? "";
  byId("kw-hint").textContent = `Above zero it gives to the ${orders.bus} bus. Below zero it draws from it.`;
  startAction();
  showStep(null);
}

// A header holds bytes, and the daemon compares the token's UTF-8.
const asBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

// Gives the answer, or throws what to tell the operator. `unanswered` says what silence means for this request.
async function send({ method, path, body }, offered, unanswered) {
  const headers = { Authorization: `Bearer ${asBytes(offered)}`, "Content-Type": "application/json" };
  const response = await ask(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (response?.status === 401) {
    keepToken("");
    showStep(null);
    byId("token").focus();
    throw new Error("The token is wrong. Nothing was changed.");
  }
  if (response?.ok && answer) return answer;
  if (answer?.detail) throw new Error(`The daemon refuses this order.\n${answer.detail}`);
  const cause = response ? `No proper answer came from the daemon (status ${response.status}).` : "The daemon does not answer.";
  throw new Error(`${cause} ${unanswered}`);
}

function showWaiting(waiting) {
  isWaiting = waiting;
  for (const button of byId("order").querySelectorAll("footer button")) button.setAttribute("aria-disabled", waiting);
}

// One request at a time, and its failure is shown even if the dialog has been closed meanwhile.
async function attempt(work) {
  if (isWaiting) return;
  showError("");
  showWaiting(true);
  try {
    await work();
  } catch (error) {
    if (!byId("order").open) byId("order").showModal();
    showError(error.message);
  }
  showWaiting(false);
}

async function review() {
  const offered = token || byId("token").value.trim();
  const body = { device: order.device, action: chosenAction() };
  if (byId("kw").matches(":enabled")) body.kw = byId("kw").valueAsNumber;
  if (byId("until").matches(":enabled")) body.until = byId("until").value;
  const confirmation = await send({ method: "POST", path: "dashboard/confirmation", body }, offered, "Nothing was changed.");
  keepToken(offered);
  showStep(confirmation);
}

async function giveOrder() {
  const { write, done } = order.confirmation;
  await send(write, token, "The order may or may not have arrived. Look at the events once the daemon answers, or send it again.");
  byId("order").close();
  byId("done").textContent = done;
  clearTimeout(doneTimer);
  doneTimer = setTimeout(() => byId("done").replaceChildren(), DONE_MS);
  refresh();
}

byId("actions").onchange = startAction;
byId("has-end").onchange = showFields;
byId("draft").onsubmit = (event) => {
  event.preventDefault();
  attempt(review);
};
// The second half of a double click on Review may land here.
byId("confirm").onclick = (event) => event.detail > 1 || attempt(giveOrder);
byId("back").onclick = () => isWaiting || showStep(null);
byId("cancel").onclick = () => isWaiting || byId("order").close();
byId("order").addEventListener("cancel", (event) => isWaiting && event.preventDefault());
byId("order").onclose = () => (byId("token").value = "");
byId("forget").onclick = () => keepToken("");
