// All the trials side by side.

import { fill, find, make } from "./dom.js";
import { figureRow, verdictParts } from "./outcome.js";
import { ask } from "./server.js";

const dialog = find("#comparison-dialog");
const content = find(".content", dialog);

function table({ trials, shared, rows, over }) {
  const listed = (changes) => make("td", { class: "words" }, changes.length ? changes.map((words) => make("p", {}, `${words}.`)) : "None");
  const verdict = (trial) => make("td", { class: `words banner ${trial.tone}` }, verdictParts(trial).flat());
  const names = ["Today", ...trials.map((trial) => trial.name)];
  return make("table", {},
    make("tr", { class: "head" }, make("th", {}, over), names.map((name) => make("th", { scope: "col" }, name))),
    rows.map(figureRow),
    make("tr", {}, make("th", { scope: "row" }, "Against today"), make("td"), trials.map(verdict)),
    make("tr", {}, make("th", { scope: "row" }, "Changes"), listed(shared), trials.map((trial) => listed(trial.changes))),
  );
}

find("#open-comparison").addEventListener("click", async () => {
  fill(content, "Running the trials…");
  dialog.showModal();
  try {
    let comparison = null;
    while (!comparison) comparison = await ask("api/comparison");
    fill(content, table(comparison));
  } catch (error) {
    fill(content, error.message);
  }
});
