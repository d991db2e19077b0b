// Draws the network on a canvas, and lets it be moved and zoomed. It is drawn again only when the view changes.

const EDGE = 14; // pixels around the whole network
const LEAST_DRAG = 6; // pixels; less is a click
const COLOURS = { pipe: "#9aa5b1", pump: "#12876f", valve: "#9c5bb5", tank: "#1769aa", reservoir: "#1f2933" };
const MOST_LABELS = 24;

export class MapView {
  /** Elements are numbered with the nodes first. `onDraw` follows each drawing, and `onClick` takes a point. */
  constructor(map, canvas, surface, { onDraw, onClick }) {
    Object.assign(this, { map, canvas, surface, onDraw, onClick, zoom: 1 });
    const extent = (axis) => map.points.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
    this.extents = [extent(0), extent(1)];
    this.centre = this.middle = this.extents.map(([low, high]) => (low + high) / 2);
    new ResizeObserver(() => this.draw()).observe(canvas);
    this.listen();
  }

  get scale() {
    const sizes = [this.canvas.clientWidth, this.canvas.clientHeight];
    return this.zoom * Math.min(...this.extents.map(([low, high], axis) => (sizes[axis] - 2 * EDGE) / (high - low || 1e-9)));
  }

  toScreen([x, y]) {
    const { scale, width, height } = this.frame;
    return [width / 2 + (x - this.centre[0]) * scale, height / 2 - (y - this.centre[1]) * scale];
  }

  route(element) {
    return this.map.routes[element - this.map.points.length];
  }

  /** A node's place, or the middle of a link, in the model's coordinates. */
  place(element) {
    const route = this.route(element);
    if (!route) return this.map.points[element];
    const [a, b] = [route[Math.floor((route.length - 1) / 2)], route[Math.ceil((route.length - 1) / 2)]];
    return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
  }

  /** In pixels, from a point on the screen to a node or to any part of a link. */
  distance(element, [x, y]) {
    const points = (this.route(element) ?? [this.place(element)]).map((point) => this.toScreen(point));
    const toSegment = ([ax, ay], i) => {
      const [bx, by] = points[i + 1] ?? points[i];
      const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
      const share = Math.min(Math.max(along, 0), 1);
      return Math.hypot(x - ax - share * (bx - ax), y - ay - share * (by - ay));
    };
    return Math.min(...points.map(toSegment));
  }

  /** Clears a canvas, and gives its context in the units of the page. */
  pen(canvas) {
    [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((size) => size * devicePixelRatio);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  draw() {
    const { kinds, names, routes } = this.map;
    const { width, height } = (this.frame = { scale: this.scale, width: this.canvas.clientWidth, height: this.canvas.clientHeight });
    const pen = this.pen(this.canvas);
    pen.strokeStyle = COLOURS.pipe;
    for (const route of routes) route.forEach((point, i) => pen[i ? "lineTo" : "moveTo"](...this.toScreen(point)));
    pen.stroke();
    const devices = [...kinds.keys()]
      .filter((element) => kinds[element] !== "pipe" && kinds[element] !== "junction")
      .map((element) => [element, ...this.toScreen(this.place(element))])
      .filter(([, x, y]) => x > 0 && y > 0 && x < width && y < height);
    for (const [element, x, y] of devices) {
      pen.fillStyle = COLOURS[kinds[element]];
      pen.beginPath();
      if (this.route(element)) pen.arc(x, y, kinds[element] === "pump" ? 4 : 2.5, 0, 2 * Math.PI);
      else pen.rect(x - 4, y - 4, 8, 8);
      pen.fill();
    }
    pen.font = "11px sans-serif";
    const labelled = [];
    for (const [element, x, y] of devices.length > MOST_LABELS * (width / 350) ** 2 ? [] : devices) {
      const length = pen.measureText(names[element]).width;
      if (labelled.some(([a, b, other]) => x < a + other + 4 && a < x + length + 4 && Math.abs(y - b) < 12)) continue;
      labelled.push([x, y, length]);
      pen.fillStyle = COLOURS[kinds[element]];
      pen.fillText(names[element], x + 6, y + 4);
    }
    this.onDraw();
  }

  /** The point that is so many pixels from the centre stays where it is. */
  zoomBy(factor, [dx, dy] = [0, 0]) {
    const before = this.scale;
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), 5000);
    const shift = 1 / before - 1 / this.scale;
    this.centre = [this.centre[0] + dx * shift, this.centre[1] - dy * shift];
    this.draw();
  }

  lookAt(centre, zoom) {
    Object.assign(this, { centre, zoom });
    this.draw();
  }

  listen() {
    const { surface } = this;
    let held = null;
    surface.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.3 : 1 / 1.3, [event.offsetX - this.frame.width / 2, event.offsetY - this.frame.height / 2]);
    }, { passive: false });
    surface.addEventListener("pointerdown", (event) => {
      held = { x: event.clientX, y: event.clientY, centre: this.centre };
      this.wasDragged = false;
      surface.setPointerCapture(event.pointerId);
    });
    surface.addEventListener("pointermove", (event) => {
      if (!held) return;
      const [dx, dy] = [event.clientX - held.x, event.clientY - held.y];
      this.wasDragged ||= Math.hypot(dx, dy) >= LEAST_DRAG;
      if (this.wasDragged) this.lookAt([held.centre[0] - dx / this.scale, held.centre[1] + dy / this.scale], this.zoom);
    });
    surface.addEventListener("lostpointercapture", () => (held = null));
    surface.addEventListener("click", (event) => this.wasDragged || this.onClick([event.offsetX, event.offsetY]));
  }
}
