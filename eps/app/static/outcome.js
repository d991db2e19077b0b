// The verdict, the figures and limits beside today's, and the first findings. The server writes all their words.

import { fill, find, make } from "./dom.js";
import { showOnMap } from "./map.js";
import { state, watch } from "./server.js";

const MARKS = { kept: "✓", broken: "✗", unknown: "?" };
const SEVERITIES = { critical: "Critical", warning: "Warning", note: "Note" };

/** A verdict's headline with its cautions, and then what is worse and better. */
export function verdictParts({ unlike, headline, detail, worse, better }) {
  const listed = (word, clauses) => clauses.length > 0 && make("p", {}, make("b", {}, `${word}: `), `${clauses.join("; ")}.`);
  const first = [unlike && make("p", { class: "unlike" }, unlike), make("p", { class: "headline" }, headline), detail && make("p", {}, detail)];
  return [first, [listed("Worse", worse), listed("Better", better)].filter(Boolean)];
}

export function figureRow({ key, label, values }) {
  return make("tr", { "data-key": key }, make("th", { scope: "row" }, label), values.map((value) => make("td", {}, value)));
}

function limitRow({ label, today, trial }) {
  const cell = ({ state: kept, worst, text }) => make("td", { class: kept, title: text, "aria-label": `${worst}, ${kept}` }, `${worst} ${MARKS[kept]}`);
  return make("tr", { class: "limit" }, make("th", { scope: "row" }, label), cell(today), cell(trial));
}

function openEditor(id) {
  find(id).open = true;
  find(`${id} input`).focus();
}

watch(["verdict"], () => {
  const { verdict } = state;
  const wasOpen = find("#verdict details")?.open;
  const [first, more] = verdictParts(verdict);
  const details = more.length > 0 && make("details", { open: wasOpen }, make("summary", {}, "What is worse or better"), more);
  const failures = verdict.failures.map((text) => make("p", {}, text));
  fill(find("#verdict"), first, failures, details).className = `banner ${verdict.tone}`;
});

watch(["verdict", "checks"], () => {
  const { verdict, checks } = state;
  const heading = (first, ...others) => make("tr", { class: "head" }, make("th", {}, first), others.map((text) => make("th", { scope: "col" }, text)));
  const edit = make("button", { class: "link", onclick: () => openEditor("#limit-editor") }, checks.length ? "edit" : "none: set some");
  const limits = [heading(make("span", {}, "Limits (", edit, ")"), "", ""), ...checks.map(limitRow)];
  fill(find("#figures"), heading(verdict.over, "Today", "Trial"), verdict.rows.map(figureRow), limits);
  find("#basis").textContent = verdict.basis;
});

watch(["prices"], () => (find("#no-prices").hidden = state.prices.isPriced || !state.prices.forms.length));
find("#no-prices button").addEventListener("click", () => openEditor("#price-editor"));

watch(["findings"], () => {
  const { verdict, first, more } = state.findings;
  const items = first.map(({ severity, message, action, consequences, places }) =>
    make("details", { class: `finding ${severity}` },
      make("summary", {}, make("b", {}, `${SEVERITIES[severity]}: `), message),
      consequences.map((text) => make("p", {}, text)),
      make("p", {}, action, " ", places.length > 0 && make("button", { class: "link", onclick: () => showOnMap(places) }, "Show on map")),
    ),
  );
  const rest = more > 0 && make("p", { class: "hint" }, `The report has ${more} more.`);
  fill(find("#findings"), make("h2", {}, "Findings in the trial"), make("p", {}, verdict), items, rest);
});
