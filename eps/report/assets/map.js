// The map's layers, time, search and charts.
"use strict";

const networkMap = (() => {
  const root = document.querySelector(".map");
  const part = (selector) => root.querySelector(selector);
  const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
  const data = report.item(root.dataset.item);
  const [canvas, slider, chooser, search, tip] = ["canvas", ".time input", ".colour-by", ".find input", ".tip"].map(part);
  const view = new MapView(canvas, data);
  const [CUT_OFF, UNKNOWN, PIPE] = ["#000000", "#d5dbe1", "#a9b4bf"];

  const [arrows, play, why] = [".arrows input", ".play", ".why"].map(part);
  const chosen = () => data.layers[chooser.selectedIndex];
  const sideOf = (element) => (element < view.nodes ? "nodes" : "links");
  const indexOf = (element) => (element < view.nodes ? element : element - view.nodes);
  const firstTank = view.kinds.indexOf("tank");

  // The inverse of `_two_bytes` in map_series.py.
  const decode = (code) => (code === -32768 ? NaN : Math.sign(code) * Math.exp(Math.abs(code) / 800 - 20));

  // Undefined where nothing was recorded, and NaN at a node that is cut off.
  function reading(name, index, side, frame = slider.valueAsNumber) {
    const series = data.series[name];
    if (!(series?.column[index] >= 0)) return undefined;
    const stored = series[side][frame * series.width + series.column[index]];
    return series.coded ? decode(stored) : stored;
  }

  // A layer's lowest and highest value for an element in one frame.
  function span(layer, index, frame) {
    const [low, high] = ["low", "high"].map((side) => reading(layer.series, index, side, frame));
    if (low === undefined || layer.on === "nodes" || layer.signed) return [low, high];
    const sizes = [low, high].map((value) => Math.abs(value) * (layer.factor?.[index] ?? 1));
    return [low * high < 0 ? 0 : Math.min(...sizes), Math.max(...sizes)];
  }

  // Null where the layer does not apply, as velocity does not to a pump.
  function valueOf(layer, index, frame = slider.valueAsNumber) {
    if (layer.on === "links" && Number.isNaN((layer.values ?? layer.factor)?.[index])) return null;
    if (layer.values) return layer.values[index];
    const [low, high] = span(layer, index, frame);
    return layer.worst === "low" || (layer.signed && Math.abs(low) > Math.abs(high)) ? low : high;
  }

  function amount(value, unit, most = 4) {
    if (value === undefined) return "not recorded";
    if (Number.isNaN(value)) return "cut off";
    const digits = Math.abs(value) >= 1000 && most > 3 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: most };
    return `${(Math.abs(value) < 1e-7 ? 0 : value).toLocaleString("en", digits)} ${unit}`;
  }

  const digitsOf = (layer) => (data.series[layer.series]?.coded ? 3 : 4);
  const title = (element) => `${view.kinds[element].replace(/^./, (c) => c.toUpperCase())} ${data.names[element]}`;

  // What a symbol shows at the chosen time: a state, and for a tank the share of its range that is filled.
  function status(element) {
    if (!chosen().series) return {};
    const state = data.states[reading(`${sideOf(element)}.state`, indexOf(element), "high") ?? 0];
    const level = view.kinds[element] === "tank" ? reading("nodes.level", element, "low") : undefined;
    if (level === undefined) return { state };
    const [empty, full] = data.tankRanges.subarray(2 * (element - firstTank));
    return { level, fill: Math.min(Math.max((level - empty) / (full - empty || 1), 0), 1) };
  }

  function describe(element) {
    const { state, level, fill } = status(element);
    if (level !== undefined) return `${title(element)}: level ${amount(level, data.units.length)}, ${Math.round(100 * fill)} % of its range`;
    const applies = (each) => each.on === sideOf(element) && !each.series === !chosen().series && valueOf(each, indexOf(element)) !== null;
    const layer = [chosen(), ...data.layers].find(applies);
    if (!layer || (view.kinds[element] === "reservoir" && !layer.texts)) return title(element);
    const value = valueOf(layer, indexOf(element));
    return `${title(element)}: ${layer.texts?.[value] ?? amount(value, layer.unit, digitsOf(layer))}${state ? `, ${state}` : ""}`;
  }

  // The flow of a link, or 0 where it is too small to have a direction or reverses within the frame.
  const flowLayer = data.layers.find(({ series, signed }) => series === "links.flow" && signed);
  function directedFlow(link) {
    const [low, high] = span(flowLayer, link, slider.valueAsNumber);
    const flow = low * high < 0 ? 0 : valueOf(flowLayer, link);
    return Math.abs(flow) > 1e-3 * flowLayer.scale.edges[0] ? flow : 0;
  }

  function recolour() {
    const layer = chosen();
    const { edges, colours, labels, customersOnly } = layer.scale;
    const group = (colour, label, width = 1.2) => ({ colour, label, width, nodes: [], links: [] });
    const classes = colours.map((colour, i) => group(colour, labels[i], layer.texts ? 2 : 1 + 0.8 * i));
    const [unknown, cutOff, pipes] = [group(UNKNOWN, "not recorded"), group(CUT_OFF, "cut off"), group(PIPE)];
    const classOf = (v) => (v === undefined ? unknown : Number.isNaN(v) ? cutOff : classes[edges.filter((edge) => v >= edge).length]);
    for (let link = 0; link < view.links; link++) {
      let value = layer.on === "links" ? valueOf(layer, link) : null;
      if (layer.texts) {
        const [from, to] = [0, 1].map((end) => layer.values[data.ends[2 * link + end]]);
        value = from === to ? from : null;
      }
      (value === null ? pipes : classOf(value && Math.abs(value))).links.push(link);
    }
    // A lower limit does not apply where nobody draws water, such as at a pump's inlet; only suction is a fault there.
    const exempt = group("#7b8794", "low, but no demand");
    for (let node = 0; layer.on === "nodes" && view.kinds[node] === "junction"; node++) {
      const value = valueOf(layer, node);
      (customersOnly && !data.served[node] && value >= 0 && value < edges[0] ? exempt : classOf(value)).nodes.push(node);
    }
    // What needs attention is drawn last.
    const ordered = layer.worst === "low" ? [...classes].reverse() : classes;
    if (!layer.texts) ordered.at(-1).least = cutOff.least = 3.5;
    const flow = flowLayer && layer.series && arrows.checked ? directedFlow : null;
    view.paint = { layers: [pipes, unknown, exempt, ...ordered, cutOff], flow, status };
    view.draw();
    showKey([...classes, ...[cutOff, exempt, unknown].filter(({ nodes, links }) => nodes.length + links.length)]);
    part(".time").hidden = data.moments.length < 2;
    slider.disabled = play.disabled = arrows.disabled = !layer.series;
    why.hidden = true;
    part("output").textContent = layer.series ? data.moments[slider.value] : "The whole run";
  }

  // The symbols' key lists every state of the run, so that it stays still while the map plays.
  const statesOfRun = new Set(["nodes.state", "links.state"].flatMap((name) => [...new Set(data.series[name]?.high)]));
  function showKey(groups) {
    const { name, unit, series } = chosen();
    part(".key").replaceChildren(make("b", { textContent: unit ? `${name} (${unit})` : name }));
    for (const { colour, label } of groups) {
      part(".key").appendChild(make("span")).append(make("i", { style: `background: ${colour}` }), label);
    }
    const present = data.kinds.filter(([kind, count]) => count && kind !== "junction" && kind !== "pipe");
    const entries = present.map(([kind]) => [kind, kind, {}]);
    const filled = series && data.series["nodes.level"] ? [["tank, with its level", "tank", { fill: 0.6 }], ["empty", "tank", { fill: 0 }]] : [];
    const KINDS = { closed: "valve", fire: "junction", burst: "junction", "out of service": view.kinds.includes("pump") ? "pump" : "pipe" };
    const states = data.states.filter((state, code) => series && state && statesOfRun.has(code)).map((state) => {
      const kind = KINDS[state] ?? "pump";
      return [state === "closed" || !KINDS[state] ? `${kind} ${state}` : state, kind, { state }];
    });
    const replaced = (kind) => (kind === "tank" && filled.length) || (kind === "pump" && states.some(([words]) => words.startsWith("pump")));
    part(".symbols").replaceChildren();
    for (const [words, kind, look] of [...filled, ...entries.filter(([kind]) => !replaced(kind)), ...states]) {
      const icon = make("canvas", { width: 44, height: 44 });
      view.symbol(icon.getContext("2d"), kind, 22, 22, 0, 13, look);
      part(".symbols").appendChild(make("span")).append(icon, words);
    }
  }

  function seriesPanels(element) {
    const [index, kind] = [indexOf(element), view.kinds[element]];
    const demand = { name: kind === "junction" ? "Demand" : "Flow in; below zero is out", on: "nodes", unit: data.units.flow, series: "nodes.demand" };
    return [...data.layers.filter(({ series }) => !(kind === "reservoir" && series === "nodes.pressure")), demand]
      .filter((layer) => layer.on === sideOf(element) && layer.series && data.moments.length > 1)
      .filter((layer) => ![null, undefined].includes(valueOf(layer, index, 0)))
      .map((layer) => {
        const thinned = data.series[layer.series].low !== data.series[layer.series].high;
        const traces = (thinned ? [0, 1] : [0]).map((side) => ({
          x: data.instants,
          y: data.moments.map((_, frame) => span(layer, index, frame)[side]),
          mode: "lines",
          line: { color: "#1769aa", width: thinned ? 1 : 1.8, shape: thinned ? "hv" : "linear" },
          fill: side ? "tonexty" : "none",
          hovertemplate: `%{y:,.${digitsOf(layer)}~r} ${layer.unit}<br>%{x}<extra></extra>`,
        }));
        const layout = { ...structuredClone(data.layout), height: 190, showlegend: false };
        return { heading: `${layer.name} (${layer.unit})`, figure: { data: traces, layout } };
      });
  }

  // A pump, tank or valve has better charts further down the page.
  function cardPanels(element) {
    const cards = report.all(`.gallery[data-kind="${view.kinds[element]}"] .card`);
    const card = cards.find((each) => each.dataset.name === data.names[element]);
    return (card ? report.all(".panel", card) : []).map((panel) => ({
      heading: panel.querySelector("h4").textContent,
      figure: report.item(panel.querySelector(".plot").dataset.item),
    }));
  }

  function about(element) {
    const steady = data.moments.length === 1;
    if (element >= view.nodes) {
      const link = element - view.nodes;
      const [from, to] = [0, 1].map((side) => data.names[data.ends[2 * link + side]]);
      const flow = steady && flowLayer ? `Flow ${amount(valueOf(flowLayer, link), data.units.flow)}` : `Highest flow ${amount(data.fastest[link], data.units.flow)}`;
      return `From ${from} to ${to}. ${flow}.`;
    }
    if (view.kinds[element] === "reservoir") return "";
    const [low, high] = [data.lowest[element], data.highest[element]].map((value) => amount(value, data.units.pressure));
    return steady ? `Pressure: ${low}.` : `Lowest pressure: ${low}. Highest: ${high}.`;
  }

  function pick(element) {
    view.marked = [element];
    view.draw();
    part(".picked h3").textContent = title(element);
    part(".about").textContent = about(element);
    report.all(".picked .plot").forEach((plot) => Plotly.purge(plot));
    part(".picked .panels").replaceChildren();
    const own = cardPanels(element);
    for (const { heading, figure } of own.length ? own : seriesPanels(element)) {
      const plot = make("div", { className: "plot", style: `--height: ${figure.layout.height}px` });
      part(".picked .panels").appendChild(make("div", { className: "panel" })).append(make("h4", { textContent: heading }), plot);
      report.draw(plot, figure);
    }
  }

  // An exact ID comes first, then "pipe 12" or "junction 12", then any ID that contains the text.
  function matches(text) {
    const wanted = text.trim().toLowerCase();
    const elements = [...data.names.keys()];
    const tests = [
      (element) => data.names[element] === text.trim() || title(element) === text.trim(),
      (element) => [data.names[element], title(element)].some((name) => name.toLowerCase() === wanted),
      (element) => data.names[element].toLowerCase().includes(wanted),
    ];
    return wanted ? [...new Set(tests.flatMap((test) => elements.filter(test)))] : [];
  }

  search.addEventListener("input", () => {
    part("datalist").replaceChildren(...matches(search.value).slice(0, 12).map((element) => make("option", { value: title(element) })));
  });
  part(".find").addEventListener("submit", (event) => {
    event.preventDefault();
    const [element] = matches(search.value);
    if (element === undefined) {
      part(".picked h3").textContent = "";
      part(".picked .panels").replaceChildren();
      part(".about").textContent = `There is no node or link called “${search.value}”.`;
    } else {
      view.show([element]);
      pick(element);
    }
  });

  function showMoment(name, frame, note) {
    setPlaying(false);
    chooser.selectedIndex = Math.max(data.layers.findIndex((layer) => layer.name === name), 0);
    slider.value = frame;
    recolour();
    Object.assign(why, { textContent: note, hidden: !note });
  }

  // The whole run takes about 20 s, but no frame is too brief to see. It stops at the end.
  let timer = null;
  function setPlaying(on) {
    clearTimeout(timer);
    timer = on ? setTimeout(advance, Math.min(Math.max(20000 / data.moments.length, 50), 700)) : null;
    play.textContent = on ? "Pause" : "Play";
  }
  function advance() {
    slider.stepUp();
    recolour();
    setPlaying(slider.value !== slider.max && Boolean(chosen().series));
  }
  play.addEventListener("click", () => {
    if (timer === null && slider.value === slider.max) (slider.value = 0), recolour();
    setPlaying(timer === null);
  });

  for (const button of report.all("[data-locate]")) {
    button.addEventListener("click", () => {
      const [elements, seen] = report.item(button.dataset.locate);
      if (seen) showMoment(...seen);
      pick(elements[0]);
      view.show(elements);
      root.scrollIntoView();
    });
  }
  for (const button of report.all("[data-zoom]", root)) {
    button.addEventListener("click", () => {
      view.magnify(Number(button.dataset.zoom));
      view.draw();
    });
  }

  let [held, moved, waiting] = [false, 0, false];
  function drawSoon() {
    if (!waiting) requestAnimationFrame(() => ((waiting = false), view.draw()));
    waiting = true;
  }
  canvas.addEventListener("pointerdown", (event) => {
    [held, moved] = [[event.clientX, event.clientY], 0];
    canvas.setPointerCapture(event.pointerId);
  });
  for (const name of ["pointerup", "pointercancel"]) canvas.addEventListener(name, () => (held = false));
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  canvas.addEventListener("pointermove", (event) => {
    const element = held ? -1 : view.find(event.offsetX, event.offsetY);
    tip.hidden = element < 0;
    canvas.style.cursor = element < 0 ? "" : "pointer";
    if (held) {
      const [right, down] = [event.clientX - held[0], event.clientY - held[1]];
      [held, moved] = [[event.clientX, event.clientY], moved + Math.hypot(right, down)];
      view.pan(right, down);
      drawSoon();
    } else if (element >= 0) {
      tip.textContent = describe(element);
      tip.style.left = `${Math.max(Math.min(event.offsetX + 12, canvas.clientWidth - tip.offsetWidth), 0)}px`;
      tip.style.top = `${Math.max(event.offsetY - 30, 0)}px`;
    }
  });
  canvas.addEventListener("click", (event) => {
    const element = moved < 6 ? view.find(event.offsetX, event.offsetY) : -1;
    if (element >= 0) pick(element);
  });
  canvas.addEventListener("dblclick", (event) => (view.magnify(2, event.offsetX, event.offsetY), view.draw()));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && view.zoom === 1) return; // the page scrolls until the reader has zoomed in
    event.preventDefault();
    view.magnify(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    drawSoon();
  }, { passive: false });

  chooser.append(...data.layers.map(({ name }) => make("option", { textContent: name })));
  Object.assign(slider, { max: Math.max(data.moments.length - 1, 0), value: data.frame });
  chooser.addEventListener("change", recolour);
  arrows.addEventListener("change", recolour);
  slider.addEventListener("input", () => (setPlaying(false), recolour()));
  part(".arrows").hidden = !flowLayer;
  addEventListener("resize", () => view.draw());
  recolour();
  return view;
})();
