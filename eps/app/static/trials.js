// The list of trials, the changes of the one that is shown, the length of the run, and the downloads.

import { fill, find, make, setOptions, setValue } from "./dom.js";
import { attempt, clearProblems, sendOnChange, submit } from "./fields.js";
import { request, state, watch } from "./server.js";

const [list, name, share, length] = ["#trial-list", "#trial-name", "#share-events input", "#run-length"].map((id) => find(id));

/** Only the newest change shows its notes at once, so that they do not push the others out of sight. */
function changeItem({ number, words, notes }, place, all) {
  const undo = async ({ target }) => {
    if (await submit(target.parentElement, { action: "undo", change: number })) (find("#changes button") ?? name).focus();
  };
  const button = make("button", { "aria-label": `Undo: ${words}`, onclick: undo }, "Undo");
  const summary = make("summary", {}, `Notes (${notes.length})`);
  const remarks = notes.length > 0 && make("details", { open: place === all.length - 1 }, summary, notes.map((note) => make("p", {}, note)));
  return make("li", {}, make("div", { class: "row" }, make("span", {}, words), button), remarks);
}

async function download(kind) {
  const answer = await request(`download/${kind}`);
  const href = URL.createObjectURL(await answer.blob());
  make("a", { href, download: decodeURIComponent(answer.headers.get("Content-Disposition").split("''")[1]) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

watch(["model", "trials"], () => {
  const { trials, model } = state;
  document.title = `${trials.name} - ${model.name} - eps`;
  find("#model-name").textContent = model.name;
  setOptions(list, trials.all.map((trial) => [trial.number, trial.name]), trials.number);
  setOptions(length, model.runHours.map((hours) => [hours, hours > 24 ? `${hours / 24} days` : "1 day"]), trials.hours);
  clearProblems(name);
  setValue(name, trials.name);
  fill(find("#changes"), trials.changes.map(changeItem));
  find("#changes").scrollTop = find("#changes").lastChild?.offsetTop ?? 0;
  find("#change-count").textContent = trials.changes.length ? `(${trials.changes.length})` : "";
  find("#no-changes").hidden = trials.changes.length > 0;
  find("#share-events").hidden = !trials.hasEvents;
  share.checked = trials.sharesEvents;
});

watch(["notes"], () => {
  fill(find("#notes ul"), state.notes.map((note) => make("li", {}, note)));
  find("#notes summary").textContent = `Notes on the input (${state.notes.length})`;
  find("#notes").hidden = !state.notes.length;
});

list.addEventListener("change", () => submit(list, { action: "select", trial: Number(list.value) }));
length.addEventListener("change", () => submit(length, { action: "length", hours: Number(length.value) }));
share.addEventListener("change", () => submit(share, { action: "share", shared: share.checked }));
sendOnChange(name, (text) => ({ action: "rename", trial: state.trials.number, name: text }));

for (const button of document.querySelectorAll("#trial [data-action]")) {
  button.addEventListener("click", () => {
    const [{ action }, { trials }] = [button.dataset, state];
    if (action === "delete" && trials.changes.length && !confirm(`Delete "${trials.name}" and its changes?`)) return;
    submit(list, { action, trial: trials.number });
  });
}

for (const button of document.querySelectorAll("#downloads button")) {
  button.addEventListener("click", async () => {
    button.ariaBusy = true;
    await attempt(find("header"), download(button.dataset.kind));
    button.ariaBusy = false;
  });
}
