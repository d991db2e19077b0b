// Reads the page's data, and draws each chart when it comes into view.
"use strict";

const report = (() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const TYPES = { f4: Float32Array, i2: Int16Array, i4: Int32Array, time: Float64Array };
  const CONFIG = {
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    doubleClick: "reset",
  };
  const decoded = new Map();
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];

  function array(number) {
    if (!decoded.has(number)) {
      const [type, text] = data.arrays[number];
      const binary = atob(text);
      const bytes = new Uint8Array(binary.length);
      for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
      const values = new TYPES[type](bytes.buffer);
      // Plotly would shift numbers into the reader's time zone; it takes text as it stands.
      const clock = (ms) => (Number.isNaN(ms) ? null : new Date(ms).toISOString().slice(0, -1));
      decoded.set(number, type === "time" ? Array.from(values, clock) : values);
    }
    return decoded.get(number);
  }

  function unpack(value) {
    if (Array.isArray(value)) return value.map(unpack);
    if (value === null || typeof value !== "object") return value;
    if ("$array" in value) return array(value.$array);
    return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, unpack(part)]));
  }

  const item = (number) => unpack(data.items[number]);
  const isTimed = (plot) => plot.layout?.xaxis?.type === "date";

  function size(plot) {
    const small = plot.clientWidth < 420 || plot.closest(".paper");
    return { width: plot.clientWidth, height: plot.clientHeight, font: { size: small ? 10 : 12 } };
  }

  function draw(plot, figure = item(plot.dataset.item)) {
    const layout = { ...figure.layout, ...size(plot), template: { layout: data.style } };
    // On a touch screen, dragging over a chart should scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    Plotly.newPlot(plot, figure.data, layout, CONFIG);
    if (isTimed(plot)) plot.on("plotly_relayout", () => shareTimes(plot));
  }

  function shareTimes(source) {
    const range = source.layout.xaxis.range;
    for (const plot of all(".plot", source.closest(".chart"))) {
      if (!plot.layout) draw(plot);
      if (isTimed(plot) && String(plot.layout.xaxis.range) !== String(range)) {
        Plotly.update(plot, {}, { "xaxis.range": [...range] });
      }
    }
  }

  function fit(plot) {
    if (!plot.clientWidth) return;
    if (!plot.layout) draw(plot);
    else if (plot.layout.width !== plot.clientWidth) Plotly.update(plot, {}, size(plot));
  }

  const nearby = new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && fit(entry.target)),
    { rootMargin: "600px" },
  );
  all(".plot").forEach((plot) => nearby.observe(plot));
  const refit = () => all(".js-plotly-plot").forEach(fit);
  addEventListener("resize", refit);

  for (const select of all(".picker select")) {
    select.addEventListener("change", () => {
      const cards = all(".card", select.closest(".gallery"));
      cards.forEach((card, i) => card.classList.toggle("chosen", i === select.selectedIndex));
    });
  }

  function setPaper(on) {
    document.documentElement.classList.toggle("paper", on);
    all("details").forEach((details) => (details.open = on));
    dispatchEvent(new Event("resize"));
    if (on) all(".plot").forEach(fit);
  }
  addEventListener("beforeprint", () => setPaper(true));
  addEventListener("afterprint", () => setPaper(false));

  if (!document.querySelector(".map")) all("[data-locate]").forEach((button) => button.remove());
  return { all, item, draw };
})();
