// One tank's start and stop levels: lines to drag on its chart, and fields in which to type them.

import { during } from "./clock.js";
import { clamp, fill, make, percent, setOptions, setValue, tidy } from "./dom.js";
import { clearProblems, sendOnChange, submit } from "./fields.js";
import { state } from "./server.js";

const ENDS = ["start", "stop"];
const KEY_STEPS = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, PageUp: 5, PageDown: -5 };
const LEAST_DRAG = 3; // pixels; less is a click, which only chooses the line
const keyOf = (band) => `${band.band ?? "none"} ${band.duty}`;

export class SetPoints {
  constructor(name) {
    this.moved = null; // the end and level of a line that is ahead of the server
    const redraw = () => {
      this.clearProblems();
      this.refresh();
    };
    this.pump = make("select", { "aria-label": `Pump of tank ${name}`, onchange: () => this.choose(null) });
    this.when = make("select", { "aria-label": `Part of the day for tank ${name}`, onchange: redraw });
    this.inputs = ENDS.map((end) =>
      sendOnChange(make("input", { name: end, placeholder: "varies", inputmode: "decimal" }), (text) => this.message(end, text)),
    );
    this.verbs = ENDS.map((end) => make("span", { class: end }));
    const labels = ENDS.map((_, i) => make("label", {}, this.verbs[i], this.inputs[i], state.model.units.length));
    this.fields = make("span", { class: "levels" }, labels, this.when);
    this.remark = make("span", { class: "hint" });
    this.follow = make("button", { onclick: () => this.giveLevels() }, "Give it levels");
    this.row = make("div", { class: "row" }, this.pump, this.fields, this.remark, this.follow);
    this.form = make("div", {}, this.row);
    this.lines = make("div", {
      class: "set-points",
      onpointerdown: (event) => this.grab(event),
      onpointermove: (event) => this.drag(event),
      onpointerup: () => this.letGo(),
      onpointercancel: () => this.abandon(),
      onkeydown: (event) => this.press(event),
    });
  }

  get band() {
    return this.tank.bands.find((band) => keyOf(band) === this.pump.value);
  }

  get offer() {
    return this.tank.offers.find((offer) => keyOf(offer) === this.pump.value);
  }

  /** The parts of the day that a change would apply to. */
  get parts() {
    return this.band.parts.filter((part) => !this.when.value || part.label === this.when.value);
  }

  show(tank, range) {
    const key = JSON.stringify([tank, state.clock.duration]);
    if (key === this.shown) return;
    Object.assign(this, { tank, range, shown: key });
    const bands = tank.bands.map((band) => [keyOf(band), band.label]);
    const offers = tank.offers.map((offer) => [keyOf(offer), `${offer.label} (no levels)`]);
    setOptions(this.pump, [...bands, ...offers], this.pump.value.replace(/^none/, this.offer ? "none" : "0"));
    this.clearProblems();
    this.refresh();
  }

  /** With null, the pump that the list shows. */
  choose(duty) {
    const own = [...this.tank.bands, ...this.tank.offers].find((each) => each.duty === duty);
    if (own) this.pump.value = keyOf(own);
    this.clearProblems();
    this.refresh();
  }

  clearProblems() {
    [this.row, ...this.inputs].forEach(clearProblems);
  }

  refresh() {
    const { band, offer, tank } = this;
    this.pump.hidden = !band && !offer;
    this.fields.hidden = !band;
    this.follow.hidden = !offer;
    const timed = tank.timed && `You have set hours for ${tank.timed}. Undo that change to use levels again.`;
    const today = offer && `Today it has ${offer.today.replace("the clock", "a timetable")}, so there is no line to drag.`;
    this.remark.textContent = today || timed || (band ? "" : "No pump or valve has start and stop levels in this tank.");
    if (band) this.showFields(band);
    this.drawLines();
  }

  showFields(band) {
    const varies = (parts, end) => parts.some((part) => part[end] !== parts[0][end]);
    const labels = band.parts.length > 1 ? band.parts.map((part) => part.label) : [];
    // Levels that vary through the day are changed one part at a time, unless the operator chooses otherwise.
    const isVaried = ENDS.some((end) => varies(band.parts, end));
    const isNew = this.seen !== `${keyOf(band)} ${labels} ${isVaried}`;
    const chosen = isNew && isVaried && !labels.includes(this.when.value) ? labels[0] : this.when.value;
    this.seen = `${keyOf(band)} ${labels} ${isVaried}`;
    setOptions(this.when, [["", "all day"], ...labels.map((label) => [label, label])], chosen);
    this.when.disabled = !labels.length;
    this.when.title = labels.length ? "" : "Enter prices with a cheap period to set levels for that period.";
    ENDS.forEach((end, i) => {
      this.verbs[i].textContent = `${band.verbs[i]} at`;
      setValue(this.inputs[i], varies(this.parts, end) ? "" : tidy(this.parts[0][end]));
    });
  }

  drawLines() {
    const focused = this.lines.contains(document.activeElement) && document.activeElement.line;
    const bands = [...this.tank.bands].sort((a, b) => (a === this.band) - (b === this.band)); // the chosen one on top
    const lines = bands.flatMap((band) => ENDS.flatMap((end) => this.linesOf(band, end)));
    fill(this.lines, lines);
    if (focused) this.focus(focused.end);
  }

  focus(end) {
    this.lines.querySelector(`.${end}[role=slider]`)?.focus({ preventScroll: true });
  }

  /** One for each spell of the run. The longest of those that would change has the label, and takes the keys. */
  linesOf(band, end) {
    const [[low, high], isChosen] = [this.range, band === this.band];
    const lines = band.parts.flatMap((part) => {
      const applies = isChosen && this.parts.includes(part);
      const level = applies && this.moved?.end === end ? this.moved.level : part[end];
      return part.spans.map(([from, to]) => {
        const style = { ...during(from, to), bottom: percent((level - low) / (high - low)) };
        const title = `${band.label} ${band.verbs[ENDS.indexOf(end)]} at ${tidy(level)} ${state.model.units.length}`;
        const offCentre = Math.abs(from + to - state.clock.duration);
        const element = make("div", { class: `line ${end} ${isChosen ? "chosen" : ""}`, style, title });
        return Object.assign(element, { line: { band, part, end, level, length: applies ? to - from : 0, offCentre } });
      });
    });
    const [longest] = [...lines].sort((a, b) => b.line.length - a.line.length || a.line.offCentre - b.line.offCentre);
    if (longest?.line.length) this.makeSlider(longest);
    return lines;
  }

  makeSlider(element) {
    const { band, end, level } = element.line;
    const verb = band.verbs[ENDS.indexOf(end)];
    Object.assign(element, {
      role: "slider", tabIndex: 0, ariaLabel: `${band.label} ${verb}`, ariaOrientation: "vertical",
      ariaValueNow: level, ariaValueMin: this.tank.bottom, ariaValueMax: this.tank.top,
    });
    element.append(make("span", {}, `↕ ${verb} ${tidy(level)}`));
  }

  grab(event) {
    const line = event.target.closest(".line")?.line;
    if (!line || event.button) return;
    event.preventDefault();
    this.pump.value = keyOf(line.band);
    this.choose(null);
    if (this.when.value) this.when.value = line.part.label;
    this.held = { ...line, y: event.clientY };
    this.lines.setPointerCapture(event.pointerId);
    this.refresh();
    this.focus(line.end);
  }

  drag(event) {
    const rise = this.held && this.held.y - event.clientY;
    if (!this.held || (!this.held.hasMoved && Math.abs(rise) < LEAST_DRAG)) return;
    this.held.hasMoved = true;
    this.move(this.held.end, this.held.level + (rise / this.lines.clientHeight) * (this.range[1] - this.range[0]));
  }

  letGo() {
    const hasMoved = this.held?.hasMoved;
    this.held = null;
    if (hasMoved) this.commit();
  }

  abandon() {
    this.held = this.moved = null;
    this.drawLines();
  }

  press(event) {
    if (event.key === "Escape") this.abandon();
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    const { end, level } = event.target.line;
    this.move(end, level + KEY_STEPS[event.key] * this.tank.step);
    this.commit();
  }

  move(end, level) {
    const { step, bottom, top } = this.tank;
    this.moved = { end, level: clamp(tidy(Math.round(level / step) * step), bottom, top) };
    this.drawLines();
  }

  async commit() {
    const { moved } = this;
    await submit(this.row, this.message(moved.end, String(moved.level)));
    if (this.moved !== moved) return; // it has been moved again
    this.moved = null;
    this.drawLines();
  }

  async giveLevels() {
    if (await submit(this.row, { action: "follow", duty: this.offer.duty })) this.focus("start");
  }

  message(end, level) {
    return { action: "level", duty: this.band.duty, band: this.band.band, end, level, when: this.when.value };
  }
}
