// Loads starting levels from a SCADA export. Only the file's contents are sent, never its name.

import { fill, find, make, setOptions } from "./dom.js";
import { attempt, clearProblems, sendOnSubmit } from "./fields.js";
import { Refusal, state, upload, watch } from "./server.js";

const [picker, form] = [find("#export-file"), find("#export-form")];

async function load(file) {
  const { maxUpload } = state.model;
  form.hidden = true;
  clearProblems(form);
  if (file.size > maxUpload) {
    throw new Refusal([{ key: "", text: `The file is larger than ${maxUpload / 1e6} MB. Export a shorter time, or fewer tags.` }]);
  }
  await upload(file);
  showTags();
}

function showTags() {
  form.hidden = !state.export;
  if (!state.export) return;
  const { tags, sensors } = state.export;
  const field = ({ name, element, tag }) => {
    const select = make("select", { "data-sensor": name });
    setOptions(select, [["", "not recorded"], ...tags.map((each) => [each, each])], tag);
    return make("label", { class: "field" }, element, select);
  };
  const [levels, statuses] = ["level", "status"].map((quantity) => sensors.filter((each) => each.quantity === quantity));
  fill(find("#level-tags"), levels.map(field));
  fill(find("#status-tags div"), statuses.map(field));
  find("#status-tags summary").textContent = `On or off: tags for ${statuses.filter(({ tag }) => tag).length} of ${statuses.length} pumps and valves`;
  find("#status-tags").hidden = !statuses.length;
}

watch(["export"], showTags);
picker.addEventListener("click", () => (picker.value = "")); // so that a newer file of the same name is read again
picker.addEventListener("change", () => picker.files[0] && attempt(picker, load(picker.files[0])));

sendOnSubmit(form, ({ at, dates }) => {
  const tags = [...form.querySelectorAll("[data-sensor]")].map((select) => [select.dataset.sensor, select.value]);
  return { action: "scada", tags: Object.fromEntries(tags), at, dates };
}, () => find("#trial").scrollIntoView({ block: "nearest" })); // its notes name the readings that are in doubt
