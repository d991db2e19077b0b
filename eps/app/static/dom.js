// Builds parts of the page. Text is only ever added as text, so no ID or name can become markup.

export const find = (selector, within = document) => within.querySelector(selector);

/** An element with these attributes and children. "onclick" and the like are listeners. Empty children are skipped. */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat().filter(Boolean));
  return element;
}

/** `choices` are pairs of value and label. */
export function setOptions(select, choices, chosen = select.value) {
  const key = JSON.stringify(choices);
  if (select.choices !== key) fill(select, choices.map(([value, label]) => make("option", { value }, label)));
  select.choices = key;
  select.value = chosen;
  if (select.selectedIndex < 0) select.selectedIndex = 0;
}

/** Shows the server's value, unless the operator is typing in that field or has yet to correct it. */
export function setValue(input, value) {
  const isTyping = document.activeElement === input && input.value !== (input.shown ?? "");
  input.accepted = String(value); // Escape goes back to this
  if (!isTyping && !input.hasAttribute("aria-invalid")) input.shown = input.value = input.accepted;
}

export const percent = (share) => `${100 * share}%`;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
/** Without the round-off of binary fractions. */
export const tidy = (value) => Number(value.toPrecision(6));
