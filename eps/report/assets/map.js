// The map's colours, slider, search and charts.
"use strict";

const networkMap = (() => {
  const root = document.querySelector(".map");
  const part = (selector) => root.querySelector(selector);
  const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
  const data = report.item(root.dataset.item);
  const [canvas, slider, chooser, search, tip] = ["canvas", ".time input", ".colour-by", ".find input", ".tip"].map(part);
  const view = new MapView(canvas, data);
  const [CUT_OFF, UNKNOWN, PIPE] = ["#000000", "#d5dbe1", "#a9b4bf"];

  // Undefined where nothing was recorded, and NaN at a node that is cut off.
  function reading(name, index, frame, side) {
    const series = data.series[name];
    return series?.column[index] >= 0 ? series[side][frame * series.width + series.column[index]] : undefined;
  }

  function strongestFlow(link) {
    const [low, high] = ["low", "high"].map((side) => reading("flow", link, slider.value, side));
    return Math.abs(low) > Math.abs(high) ? low : high;
  }

  const MODES = [
    { name: "Pressure", of: "pressure", timed: true, value: (node) => reading("pressure", node, slider.value, "low") },
    { name: "Flow", of: "flow", timed: true, value: strongestFlow },
    { name: "Lowest pressure of the run", of: "pressure", value: (node) => data.lowest[node] },
    { name: "Highest flow of the run", of: "flow", value: (link) => data.fastest[link] },
  ].filter(({ of, timed }) => (timed ? data.series[of] : data.moments.length !== 1 || !data.series[of]));
  const mode = () => MODES[chooser.selectedIndex];

  function amount(value, quantity) {
    if (value === undefined) return "not recorded";
    if (Number.isNaN(value)) return "cut off";
    const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
    return `${(Math.abs(value) < 1e-7 ? 0 : value).toLocaleString("en", digits)} ${data.units[quantity]}`;
  }

  const title = (element) => `${view.kinds[element].replace(/^./, (c) => c.toUpperCase())} ${data.names[element]}`;

  function describe(element) {
    const quantity = element < view.nodes ? "pressure" : "flow";
    const { value } = MODES.find((each) => each.of === quantity && each.timed === mode().timed) ?? {};
    if (!value || view.kinds[element] === "reservoir") return title(element);
    return `${title(element)}: ${amount(value(element < view.nodes ? element : element - view.nodes), quantity)}`;
  }

  function recolour() {
    const { of, timed, value } = mode();
    const { edges, colours, labels } = data.scales[of];
    const layer = (colour, label, width = 1.2) => ({ colour, label, width, nodes: [], links: [] });
    const classes = colours.map((colour, i) => layer(colour, `${labels[i]}`, 1 + 0.8 * i));
    const [unknown, cutOff, pipes] = [layer(UNKNOWN, "not recorded"), layer(CUT_OFF, "cut off"), layer(PIPE)];
    const classOf = (v) => (v === undefined ? unknown : Number.isNaN(v) ? cutOff : classes[edges.filter((edge) => v >= edge).length]);
    for (let link = 0; link < view.links; link++) {
      const flow = of === "flow" ? value(link) : undefined;
      (of === "flow" ? classOf(flow && Math.abs(flow)) : pipes).links.push(link);
    }
    // The limit does not apply where nobody draws water, such as at a pump's inlet; only suction is a fault there.
    const exempt = layer("#7b8794", "low, but no demand");
    for (let node = 0; of === "pressure" && view.kinds[node] === "junction"; node++) {
      const pressure = value(node);
      (!data.served[node] && pressure >= 0 && pressure < edges[0] ? exempt : classOf(pressure)).nodes.push(node);
    }
    if (of === "pressure") classes[0].least = cutOff.least = 3.5;
    // What needs attention is drawn last: low pressures, and high flows.
    const layers = [pipes, unknown, exempt, ...(of === "flow" ? classes : [...classes].reverse()), cutOff];
    const direction = (link) => Math.abs(value(link)) > 1e-3 * edges[0] && Math.sign(value(link));
    view.paint = { layers, direction: of === "flow" && timed ? direction : null };
    view.draw();

    const used = [cutOff, exempt, unknown].filter(({ nodes, links }) => nodes.length + links.length);
    part(".key").replaceChildren(make("b", { textContent: `${mode().name} (${data.units[of]})` }));
    for (const { colour, label } of [...classes, ...used]) {
      const entry = part(".key").appendChild(make("span"));
      entry.append(make("i", { style: `background: ${colour}` }), label);
    }
    for (const [kind, count] of data.kinds) {
      if (!count || kind === "junction" || kind === "pipe") continue;
      const icon = make("canvas", { width: 36, height: 36 });
      view.symbol(icon.getContext("2d"), kind, 18, 18, 0, 12);
      part(".key").appendChild(make("span")).append(icon, kind);
    }
    part(".time").hidden = data.moments.length < 2;
    slider.disabled = !timed;
    part("output").textContent = timed ? data.moments[slider.value] : "The whole run";
  }

  function seriesPanels(element) {
    const isNode = element < view.nodes;
    const index = isNode ? element : element - view.nodes;
    const kind = view.kinds[element];
    const names = !isNode ? ["flow"] : kind === "reservoir" ? ["demand"] : ["pressure", "demand"];
    return names
      .filter((name) => data.moments.length > 1 && reading(name, index, 0, "low") !== undefined)
      .map((name) => {
        const thinned = data.series[name].low !== data.series[name].high;
        const traces = (thinned ? ["low", "high"] : ["low"]).map((side) => ({
          x: data.instants,
          y: data.moments.map((_, frame) => reading(name, index, frame, side)),
          mode: "lines",
          line: { color: "#1769aa", width: thinned ? 1 : 1.8, shape: thinned ? "hv" : "linear" },
          fill: side === "high" ? "tonexty" : "none",
          hovertemplate: `%{y:,.4~r} ${data.units[name]}<br>%{x}<extra></extra>`,
        }));
        const word = { pressure: "Pressure", flow: "Flow", demand: kind === "junction" ? "Demand" : "Flow in; below zero is out" };
        const layout = { ...structuredClone(data.layout), height: 190, showlegend: false };
        return { heading: `${word[name]} (${data.units[name]})`, figure: { data: traces, layout } };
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
      const flow = steady && data.series.flow ? `Flow ${amount(strongestFlow(link), "flow")}` : `Highest flow ${amount(data.fastest[link], "flow")}`;
      return `From ${from} to ${to}. ${flow}.`;
    }
    if (view.kinds[element] === "reservoir") return "";
    const [low, high] = [data.lowest[element], data.highest[element]].map((value) => amount(value, "pressure"));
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
  for (const button of report.all("[data-locate]")) {
    button.addEventListener("click", () => {
      const elements = report.item(button.dataset.locate);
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

  chooser.append(...MODES.map(({ name }) => make("option", { textContent: name })));
  Object.assign(slider, { max: Math.max(data.moments.length - 1, 0), value: data.frame });
  chooser.addEventListener("change", recolour);
  slider.addEventListener("input", recolour);
  addEventListener("resize", () => view.draw());
  recolour();
  return view;
})();
