// "Find a cheaper way": starts the optimiser, shows its progress, and then its result.

import { fill, find, make, setOptions } from "./dom.js";
import { sendOnSubmit, submit } from "./fields.js";
import { ask, reload, showFault, state, watch } from "./server.js";

const ASK_EVERY = 500; // milliseconds
const [dialog, banner, progress, stop] = ["#search-dialog", "#search-status", "#search-progress", "#stop-search"].map((id) => find(id));
const form = find("form", dialog);
let timer;

function showStatus({ running, share, text, stopping }) {
  const hadFocus = document.activeElement === stop;
  banner.hidden = !text;
  find("#search-text").textContent = text ?? "";
  progress.hidden = stop.hidden = !running;
  find("#show-plan").hidden = find("#hide-search").hidden = find("#open-search").disabled = Boolean(running);
  stop.ariaDisabled = Boolean(stopping);
  if (hadFocus && !running) find("#show-plan").focus();
  if (share == null || stopping) progress.removeAttribute("value");
  else progress.value = share;
  clearTimeout(timer);
  if (running) timer = setTimeout(() => follow().catch(showFault), ASK_EVERY);
}

async function follow() {
  const status = await ask("api/search");
  if (status.running) showStatus(status);
  else reload();
}

function section({ title, text, headings, rows, numeric }) {
  const row = (tag, cells) => make("tr", {}, cells.map((cell, i) => make(tag, { class: numeric.includes(i) ? "" : "words" }, cell)));
  const table = rows.length > 0 && make("table", {}, row("th", headings), rows.map((cells) => row("td", cells)));
  return make("div", {}, make("h3", {}, title), table, text && make("p", {}, text));
}

function showResult() {
  const { text, notes, sections } = state.search;
  const remarks = notes.length > 0 && make("div", {}, make("h3", {}, "Notes"), make("ul", {}, notes.map((note) => make("li", {}, note))));
  const isLevels = ({ title }) => title.startsWith("Tank ");
  const [others, levels] = [sections.filter((each) => !isLevels(each)), sections.filter(isLevels)];
  fill(find("#plan-dialog .content"), make("p", {}, text), others.map(section), remarks, levels.map(section));
  find("#plan-dialog").showModal();
}

function open() {
  const isSet = (kind) => state.limits.some((limit) => limit.kind === kind && limit.value);
  const cautions = [
    !state.prices.isPriced && "There are no prices, so it will look for the least energy.",
    !isSet("min_level") && "No lowest tank level is set under Limits, so a plan may use all the storage, and leave none for a fire.",
    !isSet("min_pressure") && "No lowest pressure is set under Limits.",
  ].filter(Boolean);
  fill(find("#search-cautions"), cautions.join(" ")).hidden = !cautions.length;
  dialog.showModal();
}

watch(["model"], () => {
  const choices = state.model.searchSeconds.map((seconds) => [seconds, seconds < 60 ? `${seconds} s` : `${seconds / 60} min`]);
  setOptions(form.elements.seconds, choices, 60);
  find("#open-search").hidden = !state.model.pumps.length || !state.model.tanks.length;
});
watch(["search"], () => showStatus(state.search));

sendOnSubmit(form, (values) => ({ action: "search", ...values, seconds: Number(values.seconds) }), () => {
  dialog.close();
  stop.focus();
});
find("#open-search").addEventListener("click", open);
stop.addEventListener("click", () => submit(banner, { action: "stop" }));
find("#show-plan").addEventListener("click", showResult);
find("#hide-search").addEventListener("click", () => (banner.hidden = true));
