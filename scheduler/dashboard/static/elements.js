// What the page's scripts build it with. Text enters the page as text nodes only.
"use strict";

const shownBefore = new WeakMap();

const byId = (id) => document.getElementById(id);
const pill = ({ text, tone }) => make("span", `pill ${tone}`, text);
const paragraph = ({ text, tone }) => make("p", `text ${tone}`, text);

// Leaves alone what has not changed, so that selected text, the focus and open menus survive a refresh.
function changed(element, content) {
  const signature = JSON.stringify(content);
  if (shownBefore.get(element) === signature) return false;
  shownBefore.set(element, signature);
  return true;
}

function fillElement(element, content, build) {
  if (changed(element, content)) element.replaceChildren(...build(content));
}

const fill = (id, content, build) => fillElement(byId(id), content, build);
