// Sends what is typed, and explains a refusal beside the field that caused it.

import { make } from "./dom.js";
import { Refusal, send, showFault } from "./server.js";

let explanations = 0;

/** Waits for `work`, and tells whether it succeeded. `place` is a form, a field, or what to explain beneath. */
export async function attempt(place, work) {
  try {
    await work;
    clearProblems(place);
    return true;
  } catch (error) {
    clearProblems(place);
    if (error instanceof Refusal) error.problems.forEach((problem) => explain(place, problem));
    else showFault(error);
    return false;
  }
}

export const submit = (place, message) => attempt(place, send(message));

/** `message` makes the message from the field's text. It is sent on Enter, or when the field is left. */
export function sendOnChange(input, message) {
  input.addEventListener("change", () => {
    input.shown = input.value;
    submit(input, message(input.value));
  });
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || input.accepted === undefined) return;
    clearProblems(input);
    input.shown = input.value = input.accepted;
  });
  return input;
}

export function sendOnSubmit(form, message, then = () => {}) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (await submit(form, message(Object.fromEntries(new FormData(form))))) then();
  });
}

export function clearProblems(place) {
  for (const { note, field } of place.problems ?? []) {
    note.remove();
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-describedby");
  }
  place.problems = [];
}

function explain(place, { key, text }) {
  const inputs = [...(place.elements ?? [])].filter((input) => input.name && input.offsetParent);
  const field = inputs.find((input) => key === input.name || key.endsWith(`.${input.name}`)) ?? place;
  const note = make("p", { class: "problem", role: "alert", id: `problem-${(explanations += 1)}` }, text);
  (field.closest(".row, .period") ?? field.closest("label") ?? field).after(note);
  if (field.matches("input, select")) field.setAttribute("aria-invalid", "true");
  field.setAttribute("aria-describedby", note.id);
  place.problems.push({ note, field });
  note.scrollIntoView({ block: "nearest" });
}
