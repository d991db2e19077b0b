// The map: where the trial has trouble, and a menu of the incidents that can happen where the operator clicks.

import { fill, find, make } from "./dom.js";
import { INCIDENT_AT, proposeIncident } from "./incidents.js";
import { MapView } from "./map-view.js";
import { state, watch } from "./server.js";

const REACH = 14; // pixels from a click
const MOST_OFFERED = { pump: 6, valve: 1, pipe: 1, junction: 1 }; // a station's pumps often lie on top of each other
const WORDS = { outage: "Outage of", closure: "Close", fire: "Fire at" };
const [panel, marks, menu] = [find("#map"), find("#marks"), find("#map-menu")];
let ringed = [];
export let view;

function drawMarks() {
  if (!view?.frame) return;
  const pen = view.pen(marks);
  const circles = (elements, radius) => {
    pen.beginPath();
    for (const [x, y] of elements.map((element) => view.toScreen(view.place(element)))) {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
  };
  const { low = [], cutOff = [], incidents = [] } = state.trouble ?? {};
  for (const [elements, colour] of [[low, "#c62828"], [cutOff, "#000000"]]) {
    circles(elements, 2.5);
    pen.fillStyle = colour;
    pen.fill();
  }
  for (const [elements, colour] of [[incidents, "#e07b00"], [ringed, "#1769aa"]]) {
    circles(elements, 8);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 2.5 }).stroke();
  }
}

function ring(elements) {
  ringed = elements;
  drawMarks();
}

export function showOnMap(elements) {
  ringed = elements;
  view.lookAt(elements.length > 1 ? view.middle : view.place(elements[0]), elements.length > 1 ? 1 : 3);
  panel.scrollIntoView({ block: "nearest" });
}

function enlarge(isLarge) {
  panel.classList.toggle("large", isLarge);
  find("#enlarge-map").textContent = isLarge ? "Close" : "Enlarge";
}

function offerIncidents(point) {
  const { kinds, names } = state.model.map;
  const near = [...kinds.keys()]
    .map((element) => ({ element, distance: view.distance(element, point) }))
    .filter(({ distance }) => distance <= REACH)
    .sort((a, b) => a.distance - b.distance)
    .map(({ element }) => element);
  const offered = Object.entries(MOST_OFFERED).flatMap(([kind, most]) => near.filter((each) => kinds[each] === kind).slice(0, most));
  const button = (element) => {
    const incident = INCIDENT_AT[kinds[element]];
    const onclick = () => {
      menu.hidden = true;
      enlarge(false);
      ring([element]);
      proposeIncident(incident, names[element]);
    };
    const show = () => ring([element]);
    return make("button", { onclick, onfocus: show, onpointerenter: show }, `${WORDS[incident]} ${kinds[element]} ${names[element]}`);
  };
  fill(menu, offered.map(button)).hidden = !offered.length;
  const isLeft = point[0] < marks.clientWidth / 2; // the menu keeps clear of the place itself
  menu.style.left = `${Math.max(Math.min(point[0] + (isLeft ? REACH : -REACH - menu.offsetWidth), marks.clientWidth - menu.offsetWidth), 0)}px`;
  menu.style.top = `${Math.max(Math.min(point[1], marks.clientHeight - menu.offsetHeight), 0)}px`;
  ring([]);
  menu.firstChild?.focus();
}

watch(["model"], () => {
  const onDraw = () => {
    menu.hidden = true;
    drawMarks();
  };
  view = new MapView(state.model.map, find("#network"), marks, { onDraw, onClick: offerIncidents });
});

watch(["model", "trouble"], () => {
  const { low, cutOff, floor, incidents } = state.trouble;
  const words = [
    "Click to add an incident.",
    low.length > 0 && `Red: falls below ${floor}.`,
    cutOff.length > 0 && "Black: cut off.",
    incidents.length > 0 && "Amber ring: incident.",
    state.model.map.isDiagram && "Not to scale.",
  ];
  find("#map-caption").textContent = words.filter(Boolean).join(" ");
  ring([]);
});

find("#zoom-in").addEventListener("click", () => view.zoomBy(2));
find("#zoom-out").addEventListener("click", () => view.zoomBy(0.5));
find("#zoom-all").addEventListener("click", () => view.lookAt(view.middle, 1));
find("#enlarge-map").addEventListener("click", () => enlarge(!panel.classList.contains("large")));
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && menu.hidden) enlarge(false);
  else if (key === "Escape") menu.hidden = true;
});
