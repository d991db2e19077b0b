// A chart for each tank: today's level and the trial's. Only the charts on the screen are drawn.

import { momentText } from "./clock.js";
import { fill, find, make, setOptions, tidy } from "./dom.js";
import { state, watch } from "./server.js";
import { SetPoints } from "./set-points.js";

const MARGIN = { l: 112, r: 24, t: 4, b: 4, pad: 0 }; // as the pumps' rows: see --gutter and --edge in charts.css
const ROOM = 0.07; // above the top and below the bottom, as a share of the tank's range
const list = find("#tanks");
const cards = [];

function makeCard(name, place) {
  const plot = make("div", { class: "plot" });
  const setPoints = new SetPoints(name);
  const title = make("div", { class: "tank-title" });
  const chart = make("div", { class: "chart" }, plot, title, setPoints.lines);
  const element = make("div", { class: "tank", role: "group", "aria-label": `Tank ${name}` }, setPoints.form, chart);
  return { place, element, plot, title, setPoints, drawn: "" };
}

/** From the bottom to the top, and any stop level beyond the top. */
function rangeOf(tank) {
  const levels = tank.bands.flatMap((band) => band.parts.flatMap((part) => [part.start, part.stop]));
  const [low, high] = [Math.min(tank.bottom, ...levels), Math.max(tank.top, ...levels)];
  const room = ROOM * (high - low) || 1;
  return [low - room, high + room];
}

function levelLine(level, color, dash) {
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: level, y1: level, line: { color, dash, width: 1 } };
}

function draw(card) {
  const [tank, { clock, model }] = [state.tanks[card.place], state];
  const lines = [state.today.tanks[card.place], state.trial.tanks[card.place]];
  const width = card.plot.clientWidth;
  const key = JSON.stringify([lines, tank.limits, rangeOf(tank), clock, width]);
  if (key === card.drawn) return;
  card.drawn = key;
  const traces = lines.map((line) => ({
    ...line,
    text: line.x.map(momentText),
    hovertemplate: line.hovertemplate.replace("%{x}", "%{text}"),
  }));
  const edges = [tank.bottom, tank.top].map((level) => levelLine(level, "#1f2933", "solid"));
  const layout = {
    font: model.style.font,
    width,
    height: card.plot.clientHeight,
    margin: MARGIN,
    showlegend: false,
    hovermode: "x",
    dragmode: false,
    xaxis: { range: [0, clock.duration], tickvals: clock.ticks, showticklabels: false, fixedrange: true, zeroline: false },
    yaxis: { range: rangeOf(tank), fixedrange: true, zeroline: false, nticks: 6, ticklabelstandoff: 3 },
    shapes: [...structuredClone(clock.shapes), ...edges, ...tank.limits.map((level) => levelLine(level, "#c62828", "dash"))],
  };
  Plotly.react(card.plot, traces, layout, { displayModeBar: false });
}

function drawThoseOnScreen() {
  if (!state.trial) return;
  const frame = list.getBoundingClientRect();
  const isInFrame = ({ top, bottom }) => bottom > frame.top && top < frame.bottom;
  cards.filter((card) => isInFrame(card.plot.getBoundingClientRect())).forEach(draw);
}

export function showTank(name, duty) {
  const card = cards[state.model.tanks.indexOf(name)];
  list.scrollTop = card.element.offsetTop;
  if (duty) card.setPoints.choose(duty);
}

watch(["model"], () => {
  cards.push(...state.model.tanks.map(makeCard));
  fill(list, cards.length ? cards.map((card) => card.element) : make("p", { class: "hint" }, "The model has no tanks."));
  find("#tank-list").hidden = cards.length < 3;
});

watch(["model", "tanks", "clock"], () => {
  state.tanks.forEach((tank, place) => cards[place].setPoints.show(tank, rangeOf(tank)));
});

watch(["tanks", "trouble"], () => {
  const { tanks, trouble, model } = state;
  const isInTrouble = (tank) => trouble.tanks.includes(tank.name);
  for (const [place, tank] of tanks.entries()) {
    const top = make("small", {}, `full at ${tidy(tank.top)} ${model.units.length}`);
    const warning = isInTrouble(tank) && make("small", { class: "broken" }, "see findings");
    fill(cards[place].title, make("b", {}, tank.name), top, warning);
  }
  const choices = tanks.map((tank) => [tank.name, tank.name + (isInTrouble(tank) ? " (see findings)" : "")]);
  const count = trouble.tanks.length ? `, ${trouble.tanks.length} with findings` : "";
  setOptions(find("#tank-list"), [["", `Go to tank… (${tanks.length}${count})`], ...choices]);
});

watch(["today", "trial", "checks", "clock"], drawThoseOnScreen);
list.addEventListener("scroll", drawThoseOnScreen);
new ResizeObserver(drawThoseOnScreen).observe(list);
find("#tank-list").addEventListener("change", ({ target }) => target.value && showTank(target.value));
