// The time axis that tanks and pumps share. Times are seconds into the run.

import { fill, find, make, percent } from "./dom.js";
import { state, watch } from "./server.js";

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;
const SVG = "http://www.w3.org/2000/svg";

/** Like "06:30", from the minutes since midnight. */
export function minutesText(minutes) {
  return [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

/** The time of day, and the day. */
export function clockOf(seconds) {
  const minutes = Math.round((seconds + state.clock.start) / MINUTE);
  return [minutesText(minutes % 1440), state.clock.days[Math.floor(minutes / 1440)] ?? ""];
}

export const momentText = (seconds) => clockOf(seconds).reverse().join(" ");

/** The style of something that lasts from one time to another. */
export function during(from, to) {
  const { duration } = state.clock;
  const [start, end] = [Math.max(from, 0), Math.min(to ?? duration, duration)];
  return { left: percent(start / duration), width: percent(Math.max(end - start, 0) / duration) };
}

/** The report's shading of the tariff, with a line at each tick, to stretch behind a row. */
export function shading() {
  const { duration, shapes, ticks } = state.clock;
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${duration} 1`);
  svg.setAttribute("preserveAspectRatio", "none");
  const grid = { path: ticks.map((tick) => `M${tick},0V1`).join("") };
  for (const { path, fillcolor } of [...shapes, grid]) {
    const shape = svg.appendChild(document.createElementNS(SVG, "path"));
    shape.setAttribute("d", path);
    shape.setAttribute(...(fillcolor ? ["fill", fillcolor] : ["class", "grid"]));
  }
  return svg;
}

watch(["clock"], () => {
  const labels = state.clock.ticks.map((tick, place) => {
    const [time, day] = clockOf(tick);
    const isNewDay = place === 0 || time === "00:00";
    return make("span", { style: { left: percent(tick / state.clock.duration) } }, time, isNewDay && make("small", {}, day));
  });
  fill(find("#axis div"), labels);
  find("#tariff-caption").textContent = state.clock.caption;
});
