// Loads starting levels from a SCADA export. Only the file's contents are sent, never its name.

import { fill, find, make, setOptions } from "./dom.js";
import { attempt, clearProblems, sendOnSubmit } from "./fields.js";
import { ask, Refusal, state } from "./server.js";

const [picker, form] = [find("#export-file"), find("#export-form")];

async function upload(file) {
  const { maxUpload, tanks } = state.model;
  form.hidden = true;
  clearProblems(form);
  if (file.size > maxUpload) {
    throw new Refusal([{ key: "", text: `The file is larger than ${maxUpload / 1e6} MB. Export a shorter time, or fewer tags.` }]);
  }
  const { tags, chosen } = await ask("api/upload", file);
  const fields = tanks.map((tank, place) => {
    const select = make("select");
    setOptions(select, [["", "not recorded"], ...tags.map((tag) => [tag, tag])], chosen[place]);
    return make("label", { class: "field" }, tank, select);
  });
  fill(find("#export-tags"), fields);
  form.hidden = false;
}

picker.addEventListener("click", () => (picker.value = "")); // so that a newer file of the same name is read again
picker.addEventListener("change", () => picker.files[0] && attempt(picker, upload(picker.files[0])));

sendOnSubmit(form, ({ at, dates }) => {
  const selects = form.querySelectorAll("#export-tags select");
  const tags = Object.fromEntries(state.model.tanks.map((tank, place) => [tank, selects[place].value]));
  return { action: "scada", tags, at, dates };
});
