// Draws the network on a canvas, which stays quick with tens of thousands of pipes. Pans, zooms and finds.
"use strict";

class MapView {
  // Elements are numbered with the nodes first, then the links.
  constructor(canvas, network) {
    Object.assign(this, { canvas, network, marked: [], paint: null });
    this.nodes = network.points.length / 2;
    this.links = network.ends.length / 2;
    this.kinds = network.kinds.flatMap(([kind, count]) => Array(count).fill(kind));
    this.routes = Array.from({ length: this.links }, (_, k) => [
      ...this.point(network.ends[2 * k]),
      ...network.bends.subarray(2 * network.firstBend[k], 2 * network.firstBend[k + 1]),
      ...this.point(network.ends[2 * k + 1]),
    ]);
    this.whole = this.bounds(this.kinds.keys());
    this.frame(this.whole);
  }

  point(node) {
    return this.network.points.subarray(2 * node, 2 * node + 2);
  }

  outline(element) {
    return element < this.nodes ? this.point(element) : this.routes[element - this.nodes];
  }

  bounds(elements) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const element of elements) {
      this.outline(element).forEach((value, i) => {
        box[i % 2] = Math.min(box[i % 2], value);
        box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], value);
      });
    }
    return box;
  }

  fitting([left, bottom, right, top]) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const scale = Math.min((width - 80) / (right - left), (height - 50) / (top - bottom));
    return Number.isFinite(scale) ? scale : Number.MAX_VALUE ** 0.25;
  }

  get scale() {
    return this.zoom * this.fitting(this.whole);
  }

  frame(box, most = 1) {
    this.centre = [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
    this.zoom = Math.max(Math.min((0.7 * this.fitting(box)) / this.fitting(this.whole), most), 1);
    if (this.zoom === 1) this.centre = [(this.whole[0] + this.whole[2]) / 2, (this.whole[1] + this.whole[3]) / 2];
  }

  show(elements) {
    this.marked = elements;
    this.frame(this.bounds(elements), Math.sqrt(this.nodes / 150));
    this.draw();
  }

  projection() {
    const { scale, centre: [x0, y0], canvas: { clientWidth: width, clientHeight: height } } = this;
    return [(x) => width / 2 + (x - x0) * scale, (y) => height / 2 - (y - y0) * scale];
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
  }

  magnify(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const [right, down] = [x - this.canvas.clientWidth / 2, y - this.canvas.clientHeight / 2];
    this.pan(-right, -down);
    this.zoom = Math.min(this.zoom * factor, 1e4);
    this.pan(right, down);
    if (this.zoom <= 1) this.frame(this.whole);
  }

  // Where an element's symbol goes, in pixels; for a link also the direction and length of that stretch.
  anchor(element, [px, py] = this.projection()) {
    const route = this.outline(element);
    if (element < this.nodes) return [px(route[0]), py(route[1])];
    const i = 2 * Math.floor((route.length / 2 - 1) / 2);
    const [x1, y1, x2, y2] = [px(route[i]), py(route[i + 1]), px(route[i + 2]), py(route[i + 3])];
    return [(x1 + x2) / 2, (y1 + y2) / 2, Math.atan2(y2 - y1, x2 - x1), Math.hypot(x2 - x1, y2 - y1)];
  }

  // The element at a pixel, or -1. Symbols win over junctions, and junctions over pipes.
  find(x, y) {
    const projection = this.projection();
    const [px, py] = projection;
    let [best, least] = [-1, 9];
    this.kinds.forEach((kind, element) => {
      let distance = Infinity;
      if (kind === "pipe") {
        const route = this.outline(element);
        for (let i = 0; i + 2 < route.length; i += 2) {
          const [x1, y1] = [px(route[i]), py(route[i + 1])];
          const [dx, dy] = [px(route[i + 2]) - x1, py(route[i + 3]) - y1];
          const along = Math.min(Math.max(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1), 0), 1);
          distance = Math.min(distance, 5 + Math.hypot(x1 + along * dx - x, y1 + along * dy - y) / 2);
        }
      } else {
        const [ax, ay] = this.anchor(element, projection);
        distance = Math.hypot(ax - x, ay - y) - (kind === "junction" ? 0 : 4);
      }
      if (distance < least) [best, least] = [element, distance];
    });
    return best;
  }

  // `paint` gives {layers, flow, status}: each layer is {colour, nodes, links, width}, drawn in order.
  // `flow` gives a link's flow, for arrows, and `status` an element's {state, fill}. Both may be absent.
  // A layer's `least` radius keeps its few nodes in sight among thousands.
  draw() {
    const { canvas } = this;
    const ratio = Math.max(devicePixelRatio, 2);
    [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
    canvas.classList.toggle("zoomed", this.zoom > 1);
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    pen.lineJoin = pen.lineCap = "round";
    const projection = this.projection();
    const room = (this.zoom * Math.min(canvas.clientWidth, canvas.clientHeight)) / Math.sqrt(this.nodes);
    const radius = Math.min(Math.max(room / 9, 1.2), 6);
    const { layers, flow, status } = this.paint;
    const marked = (isNode) => this.marked.filter((element) => element < this.nodes === isNode);
    this.lines(pen, projection, marked(false).map((element) => element - this.nodes), "#ff5fc880", 12);
    this.dots(pen, projection, marked(true), "#ff5fc880", radius + (this.marked.length > 20 ? 3 : 9));
    for (const { colour, links, width } of layers) this.lines(pen, projection, links, colour, width * Math.min(radius / 3 + 0.3, 1.3));
    for (const { colour, nodes, least = 0 } of layers) this.dots(pen, projection, nodes, colour, Math.max(radius, nodes.length < 200 ? least : 0));
    const [inView, flowing] = [[], []];
    this.kinds.forEach((kind, element) => {
      const [x, y, angle, length] = this.anchor(element, projection);
      if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) return;
      const look = status?.(element) ?? {};
      if (kind !== "pipe" || look.state) inView.push({ kind, element, x, y, angle, look });
      else if (flow && length > 2) flowing.push({ x, y, angle, length, rate: flow(element - this.nodes) });
    });
    this.arrows(pen, flowing);
    // Where symbols overlap, as at a pumping station, the one that matters most is on top.
    const rank = ({ kind, look }) => (kind === "tank" ? 2.5 : (this.network.states?.indexOf(look.state) ?? 0));
    const devices = inView.filter(({ kind, look }) => kind !== "junction" || look.state).reverse();
    const size = devices.length > 40 ? (canvas.clientWidth < 600 ? 3.5 : 5) : canvas.clientWidth < 600 ? 5.5 : 7;
    const crowded = devices.filter(({ kind }) => kind === "valve").length > 200;
    for (const { kind, x, y, angle, look } of [...devices].sort((a, b) => rank(a) - rank(b))) {
      if (!(crowded && kind === "valve") || look.state === "out of service") this.symbol(pen, kind, x, y, angle, size, look);
    }
    const stores = devices.filter(({ element }) => element < this.nodes);
    const chosen = this.marked.length === 1 ? inView.filter(({ element }) => element === this.marked[0]) : [];
    const others = inView.length <= 90 && room > 60 ? [...devices, ...inView] : devices.length <= 30 ? devices : [];
    this.labels(pen, new Set([...chosen, ...(stores.length <= 15 ? stores : []), ...others]));
  }

  lines(pen, [px, py], links, colour, width) {
    pen.beginPath();
    for (const link of links) {
      const route = this.routes[link];
      pen.moveTo(px(route[0]), py(route[1]));
      for (let i = 2; i < route.length; i += 2) pen.lineTo(px(route[i]), py(route[i + 1]));
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  dots(pen, projection, nodes, colour, radius) {
    pen.fillStyle = colour;
    for (const node of nodes) {
      pen.beginPath();
      pen.arc(...this.anchor(node, projection), radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  // One arrow to each square of a grid, on the pipe with the most flow there, so that arrows never pile up.
  arrows(pen, pipes) {
    const squares = new Map();
    for (const pipe of pipes) {
      const square = Math.floor(pipe.x / 36) * 1000 + Math.floor(pipe.y / 36);
      if (Math.abs(pipe.rate) > Math.abs(squares.get(square)?.rate ?? 0)) squares.set(square, pipe);
    }
    for (const { x, y, angle, rate } of squares.values()) this.symbol(pen, "arrow", x, y, angle + (rate < 0 ? Math.PI : 0), 3.6);
  }

  // States differ in shape or darkness as well as in colour, so that they survive a grey print.
  symbol(pen, kind, x, y, angle = 0, size, { state, fill } = {}) {
    const [INK, RED] = ["#1f2933", "#c62828"];
    const SHAPES = {
      tank: fill === undefined ? "M-1-1H1V1H-1Z" : "M-1-1.5H1V1.5H-1Z",
      reservoir: "M-1.3 1H1.3L0-1.3Z",
      pump: "M1 0A1 1 0 0 0-1 0A1 1 0 0 0 1 0M-.5 .8L1 0L-.5-.8",
      valve: "M-1.1-.8L1.1 .8V-.8L-1.1 .8Z",
      arrow: "M-1.1-1L1.4 0L-1.1 1L-.5 0Z",
      junction: "M0-1.6L.5-.5L1.6 0L.5 .5L0 1.6L-.5 .5L-1.6 0L-.5-.5Z",
      pipe: "",
    };
    const FILLS = { running: "#19a65b", closed: "#52606d", "on, but not delivering": "#ffc233", fire: RED, burst: "#d100a8" };
    const shape = (path, fillStyle, strokeStyle, lineWidth = 0.2) => {
      Object.assign(pen, { fillStyle, strokeStyle, lineWidth });
      pen.fill(new Path2D(path));
      pen.stroke(new Path2D(path));
    };
    pen.save();
    pen.translate(x, y);
    pen.rotate(angle);
    pen.scale(size, size);
    const hollow = kind === "pump" || kind === "valve" || fill !== undefined;
    const empty = fill < 0.005;
    shape(SHAPES[kind], empty ? "#fdeaea" : (FILLS[state] ?? (hollow ? "white" : INK)), empty ? RED : hollow ? INK : "white", empty ? 0.45 : 0.2);
    if (fill !== undefined && !empty) shape(`M-1 1.5V${1.5 - 3 * fill}H1V1.5Z`, "#2f8fe0", INK);
    if (state === "out of service") {
      pen.rotate(-angle);
      for (const [colour, width] of [["white", 0.85], [RED, 0.5]]) shape("M-1-1L1 1M-1 1L1-1", colour, colour, width);
    }
    pen.restore();
  }

  labels(pen, places) {
    const taken = [];
    for (const { kind, element, x, y } of places) {
      const name = this.network.names[element];
      pen.font = `${kind === "junction" ? "" : "bold "}11px ${getComputedStyle(this.canvas).fontFamily}`;
      const width = pen.measureText(name).width;
      const left = x + 9 + width < this.canvas.clientWidth ? x + 9 : x - 9 - width;
      if (taken.some(([a, b, row]) => left < b + 3 && a < left + width + 3 && Math.abs(row - y) < 12)) continue;
      taken.push([left, left + width, y]);
      Object.assign(pen, { strokeStyle: "white", lineWidth: 3, fillStyle: "#1f2933" }).strokeText(name, left, y - 6);
      pen.fillText(name, left, y - 6);
    }
  }
}
