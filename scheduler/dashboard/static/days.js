// The bar that picks the days shown. Dates are the site's, written as YYYY-MM-DD.
"use strict";

let today;
let chosenDay;

function shifted(day, days) {
  return new Date(Date.parse(day) + days * DAY * 1000).toISOString().slice(0, 10);
}

function showDays(view) {
  const input = byId("day");
  [today, chosenDay] = [view.today, view.day];
  // Setting either would wipe a date that is half typed.
  if (input.max !== shifted(today, 1)) input.max = shifted(today, 1);
  if (document.activeElement !== input) input.value = view.day;
  byId("day-before").setAttribute("aria-disabled", view.day <= input.min);
  byId("day-after").setAttribute("aria-disabled", view.day >= input.max);
  for (const button of byId("span").children) button.setAttribute("aria-pressed", button.value === view.span);
  byId("notice").className = view.notice.tone;
  byId("notice").hidden = !view.notice.text;
  fill("notice", view.notice.text, (text) => [text]);
}

function chooseSpan(span) {
  choices.delete("day");
  choose("span", span);
}

// Today and tomorrow are kept by name, so that a page left open goes on with the clock at midnight.
function chooseDay(day) {
  chosenDay = day;
  if (day === today || day === shifted(today, 1)) return chooseSpan(day === today ? "today" : "tomorrow");
  choices.delete("span");
  choose("day", day);
}

function stepDay(days) {
  const day = shifted(chosenDay, days);
  if (day >= byId("day").min && day <= byId("day").max) chooseDay(day);
}

for (const button of byId("span").children) button.onclick = () => chooseSpan(button.value);
byId("day-before").onclick = () => stepDay(-1);
byId("day-after").onclick = () => stepDay(1);
// A year passes through 0002 and 0020 as it is typed, so a date out of range counts only once the field is left.
byId("day").onchange = ({ target }) => target.value && target.validity.valid && chooseDay(target.value);
byId("day").onblur = ({ target }) => target.value && !target.validity.valid && chooseDay(target.value);
byId("day").addEventListener("keydown", ({ key, target }) => key === "Enter" && target.reportValidity());
