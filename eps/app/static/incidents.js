// The form that adds an outage, a closure or a fire.

import { fill, find, make } from "./dom.js";
import { clearProblems, sendOnSubmit } from "./fields.js";
import { state, watch } from "./server.js";

export const INCIDENT_AT = { pump: "outage", pipe: "closure", valve: "closure", junction: "fire" };
const MOST_SUGGESTED = 50;
const form = find("#incident-editor form");
const { kind, element, flow, at } = form.elements;

function suggest() {
  const { names, kinds } = state.model.map;
  const typed = element.value.toLowerCase();
  const fitting = names.filter((name, i) => INCIDENT_AT[kinds[i]] === kind.value && name.toLowerCase().includes(typed));
  fill(find("#incident-places"), fitting.slice(0, MOST_SUGGESTED).map((value) => make("option", { value })));
  flow.parentElement.hidden = kind.value !== "fire";
}

/** Fills in what and where. The operator then says when. */
export function proposeIncident(what, where) {
  [kind.value, element.value] = [what, where];
  clearProblems(form);
  suggest();
  find("#incident-editor").open = true;
  form.scrollIntoView({ block: "nearest" });
  at.focus();
}

watch(["model"], () => {
  flow.value = state.model.units.length === "ft" ? "500 gpm" : "30 L/s";
  suggest();
});
kind.addEventListener("change", suggest);
element.addEventListener("input", suggest);
sendOnSubmit(form, (values) => ({ action: "incident", ...values }));
