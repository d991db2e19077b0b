// The fields for starting levels, demand and limits.

import { fill, find, make, setValue, tidy } from "./dom.js";
import { clearProblems, sendOnChange, submit } from "./fields.js";
import { state, watch } from "./server.js";

const [demand, slider] = [find("#demand"), find("#demand-slider")];

/** Makes the fields the first time, and after that only sets their values. Each entry has a label, value and message. */
function showFields(within, entries) {
  const field = ({ label, message }) => make("label", { class: "field short" }, label, sendOnChange(make("input"), message));
  if (!within.children.length) fill(within, entries.map(field));
  within.querySelectorAll("input").forEach((input, place) => setValue(input, entries[place].value));
}

watch(["model", "tanks"], () => {
  const entries = state.tanks.map(({ name, level }) => ({
    label: `Tank ${name} (${state.model.units.length})`,
    value: tidy(level),
    message: (text) => ({ action: "starting_level", tank: name, level: text }),
  }));
  showFields(find("#starting-levels"), entries);
});

watch(["limits"], () => {
  const entries = state.limits.map(({ kind, label, unit, value }) => ({
    label: unit ? `${label} (${unit})` : label,
    value,
    message: (text) => ({ action: "limit", limit: kind, value: text }),
  }));
  showFields(find("#limit-fields"), entries);
});

watch(["demand"], () => {
  clearProblems(demand);
  setValue(demand, tidy(state.demand));
  slider.value = state.demand;
});
sendOnChange(demand, (percent) => ({ action: "demand", percent }));
slider.addEventListener("input", () => (demand.value = slider.value));
slider.addEventListener("change", () => submit(demand, { action: "demand", percent: slider.value }));
