// The pumps' timeline. Switching an hour puts a pump on a daily timetable: the hours it ran, with that one changed.

import { clockOf, DAY, during, HOUR, MINUTE, minutesText, momentText, shading } from "./clock.js";
import { clamp, fill, find, make, setOptions, setValue } from "./dom.js";
import { sendOnSubmit, submit } from "./fields.js";
import { state, watch } from "./server.js";
import { showTank } from "./tanks.js";

const MINUTES = DAY / MINUTE;
const form = find("#hours-editor form");
const rows = [];

/** The hours on the clock are numbered from the one in which the run starts. */
const hourStart = (hour) => hour * HOUR - (state.clock.start % HOUR);
const lastHour = () => Math.ceil((state.clock.duration - hourStart(0)) / HOUR) - 1;
const minuteOfDay = (seconds) => Math.round((seconds + state.clock.start) / MINUTE);

function setMinutes(day, from, to, isOn) {
  for (let minute = from; minute < to; minute += 1) day[minute % MINUTES] = isOn;
}

/** For each minute of the day, whether the pump runs: by its timetable, or else in the 24 h that hold this hour. */
function dayOf(row, hour) {
  if (row.sent) return [...row.sent];
  const [day, { windows }] = [new Array(MINUTES).fill(false), state.pumps[row.place]];
  for (const [from, to] of windows ?? []) setMinutes(day, from / MINUTE, (to > from ? to : to + DAY) / MINUTE, true);
  const first = DAY * Math.floor(Math.max(hourStart(hour), 0) / DAY);
  for (const [from, to] of windows ? [] : state.trial.pumps[row.place].spans) {
    setMinutes(day, minuteOfDay(Math.max(from, first)), minuteOfDay(Math.min(to, first + DAY)), true);
  }
  return day;
}

function runsMostOf(day, hour) {
  const from = minuteOfDay(hourStart(hour)) % MINUTES;
  return day.slice(from, from + 60).filter(Boolean).length >= 30;
}

/** Like "05:00-09:30, 22:00-01:00". */
function hoursText(day) {
  const turns = [...day.keys()].filter((minute) => day[minute] !== day.at(minute - 1));
  if (!turns.length) return day[0] ? "00:00-24:00" : "never";
  const spell = (minute, i) => `${minutesText(minute)}-${minutesText(turns[(i + 1) % turns.length] || MINUTES)}`;
  return turns.flatMap((minute, i) => (day[minute] ? spell(minute, i) : [])).join(", ");
}

/** New hours show first in the tank that the pump fills, which may be out of sight. */
function showTankOf(pump) {
  const { tank } = state.pumps[state.model.pumps.indexOf(pump)];
  if (tank) showTank(tank);
}

/** The hours from `first` to `last` all go to the opposite of what the first was. */
async function switchHours(row, first, last) {
  const day = dayOf(row, first);
  const [from, to] = [Math.min(first, last), Math.max(first, last) + 1].map((hour) => minuteOfDay(hourStart(hour)));
  setMinutes(day, from, to, !runsMostOf(day, first));
  showTankOf(row.name);
  row.sent = day; // a quick second click builds on this one
  await submit(row.element, { action: "hours", pump: row.name, hours: hoursText(day) });
  if (row.sent === day) row.sent = null;
}

function point(row, hour) {
  row.hour = clamp(hour, 0, lastHour());
  const hours = [row.hour, row.held ?? row.hour];
  const [from, to] = [hourStart(Math.min(...hours)), hourStart(Math.max(...hours) + 1)];
  const verb = runsMostOf(dayOf(row, hours[1]), hours[1]) ? "off" : "on";
  Object.assign(row.cursor.style, during(from, to));
  row.cursor.dataset.text = `Switch ${verb} ${clockOf(from)[0]}-${clockOf(to)[0]}`;
  row.cursor.classList.toggle("late", from > state.clock.duration / 2);
  if (document.activeElement === row.track) find("#pump-cursor").textContent = row.cursor.dataset.text;
}

function hourAt(row, event) {
  const { left, width } = row.track.getBoundingClientRect();
  return Math.floor((((event.clientX - left) / width) * state.clock.duration - hourStart(0)) / HOUR);
}

function press(row, event) {
  const across = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
  const down = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (across) point(row, row.hour + across);
  else if (down) Object.assign(rows[row.place + down] ?? row, { hour: row.hour }).track.focus();
  else if (event.key === " " || event.key === "Enter") switchHours(row, row.hour, row.hour);
  else return;
  event.preventDefault();
}

function makeRow(name, place) {
  const row = { name, place, hour: 0, held: null, cursor: make("div", { class: "cursor" }) };
  Object.assign(row, { ground: make("div"), bars: make("div"), control: make("small") });
  const whenReady = (act) => (event) => state.trial && act(event);
  row.track = make("div", {
    class: "track", role: "application", tabindex: place ? -1 : 0,
    "aria-label": `Hours of pump ${name}`, "aria-describedby": "pump-hint",
    onfocus: whenReady(() => {
      for (const other of rows) other.track.tabIndex = other === row ? 0 : -1; // the timeline is one stop for Tab
      point(row, row.hour);
    }),
    onkeydown: whenReady((event) => press(row, event)),
    onpointermove: whenReady((event) => point(row, hourAt(row, event))),
    onpointerdown: whenReady((event) => {
      if (event.button) return;
      point(row, hourAt(row, event));
      row.held = row.hour;
      row.track.setPointerCapture(event.pointerId);
    }),
    onpointerup: () => {
      if (row.held !== null) switchHours(row, row.held, row.hour);
      row.held = null;
    },
    onpointercancel: () => (row.held = null),
  }, row.ground, row.bars, row.cursor);
  const label = make("button", { class: "pump-name", tabindex: -1, onclick: () => showControl(row) }, make("b", {}, name), row.control);
  row.element = make("div", { class: "pump" }, label, row.track);
  return row;
}

/** Goes to the pump's levels. One with no tank can only be given hours. */
function showControl(row) {
  const { tank, duty } = state.pumps[row.place];
  form.elements.pump.value = row.name;
  showTypedHours();
  if (tank) return showTank(tank, duty);
  find("#hours-editor").open = true;
  form.elements.hours.focus();
}

function showTypedHours() {
  setValue(form.elements.hours, state.pumps[form.elements.pump.selectedIndex]?.hours ?? "");
}

function drawBars(row) {
  const [today, trial] = [state.today.pumps[row.place], state.trial.pumps[row.place]];
  const key = JSON.stringify([today, trial, state.clock.duration]);
  if (key === row.drawn) return;
  row.drawn = key;
  const bars = (spans, kind, words) =>
    spans.map(([from, to]) => {
      const title = `${words} ${momentText(from)} to ${momentText(Math.min(to ?? Infinity, state.clock.duration))}`;
      return make("div", { class: `bar ${kind}`, style: during(from, to), title });
    });
  fill(row.bars, bars(trial.outages, "outage", "Out of service"), bars(trial.spans, "trial", "Trial:"), bars(today.spans, "today", "Today:"));
  point(row, row.hour);
}

watch(["model"], () => {
  rows.push(...state.model.pumps.map(makeRow));
  fill(find("#pumps"), rows.length ? rows.map((row) => row.element) : make("p", { class: "hint" }, "The model has no pumps."));
  setOptions(form.elements.pump, state.model.pumps.map((name) => [name, name]));
});
watch(["model", "clock"], () => rows.forEach((row) => fill(row.ground, shading())));
watch(["model", "pumps"], () => {
  for (const row of rows) {
    row.control.textContent = state.pumps[row.place].control;
    row.control.classList.toggle("changed", state.pumps[row.place].windows !== null);
  }
  showTypedHours();
});
watch(["today", "trial"], () => rows.forEach(drawBars));
form.elements.pump.addEventListener("change", showTypedHours);
sendOnSubmit(form, (values) => {
  showTankOf(values.pump);
  return { action: "hours", ...values };
});
