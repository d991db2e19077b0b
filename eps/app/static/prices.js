// A form for each meter's tariff. It is sent when a field changes, as soon as each of its periods is filled in.

import { fill, find, make } from "./dom.js";
import { submit } from "./fields.js";
import { state, watch } from "./server.js";

const PERIOD_FIELDS = {
  name: ["Period", "night"],
  price: ["Price", "0.09"],
  hours: ["Hours", "23:00-07:00"],
  days: ["Days", "every day"],
  months: ["Months", "all year"],
};
const tariffs = find("#tariffs");

function periodFields(period, remove) {
  const fields = Object.entries(PERIOD_FIELDS).map(([key, [label, placeholder]]) =>
    make("label", {}, label, make("input", { "data-key": key, value: period[key], placeholder })),
  );
  return make("div", { class: "period" }, fields, make("button", { type: "button", onclick: remove }, "Remove period"));
}

function tariffForm(tariff, _, all) {
  const field = (label, name, placeholder) =>
    make("label", { class: "field short" }, label, make("input", { name, value: tariff[name], placeholder }));
  const periods = make("div");

  function read() {
    const rows = [...periods.querySelectorAll(".period")].map((row, place) => {
      const inputs = [...row.querySelectorAll("input")];
      for (const input of inputs) input.name = `periods.${place}.${input.dataset.key}`; // as the server names it
      return Object.fromEntries(inputs.map((input) => [input.dataset.key, input.value]));
    });
    const { price, currency, demand_charge } = Object.fromEntries(new FormData(form));
    return { action: "prices", meter: tariff.meter, price, currency, demand_charge, periods: rows };
  }

  async function apply() {
    form.unanswered = (form.unanswered ?? 0) + 1;
    await submit(form, read());
    form.unanswered -= 1;
  }

  function remove({ target }) {
    target.closest(".period").remove();
    add.focus();
    apply();
  }

  function addPeriod() {
    const first = periods.children.length ? {} : { name: "night", hours: "23:00-07:00" };
    const row = periods.appendChild(periodFields(first, remove));
    find(first.name ? "[data-key=price]" : "input", row).focus();
  }

  const add = make("button", { type: "button", onclick: addPeriod }, "Add a period");
  const form = make("form", {
    onchange: () => read().periods.every((row) => row.name && row.hours && row.price) && apply(),
    onsubmit: (event) => (event.preventDefault(), apply()),
  },
    all.length > 1 && make("h3", {}, `Meter ${tariff.meter}`),
    tariff.note && make("p", { class: "banner warning" }, tariff.note),
    field("Price per kWh, outside the periods", "price", "0.24"),
    field("Currency", "currency"),
    field(`Charge per kW of peak, ${tariff.charged}`, "demand_charge"),
    fill(periods, tariff.periods.map((period) => periodFields(period, remove))),
    make("div", { class: "row" }, add, make("button", {}, "Use these prices")),
  );
  return form;
}

watch(["prices"], () => {
  // A form that made this change already shows it, and the operator may have gone on to its next field.
  if ([...tariffs.querySelectorAll("form")].some((form) => form.unanswered)) return;
  const { forms } = state.prices;
  fill(tariffs, forms.length ? forms.map(tariffForm) : make("p", { class: "hint" }, "The model has no pumps."));
});
