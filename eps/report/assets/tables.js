// Searches and unfolds long tables.
"use strict";

for (const table of report.all(".table")) {
  const search = table.querySelector("input");
  if (!search) continue;
  const STEP = 500;
  const onPaper = Number(table.dataset.onPaper);
  const rows = report.all("tbody tr", table);
  const more = table.querySelector(".more");
  let shown = Number(table.dataset.shown);
  let texts;

  const refresh = (most = shown) => {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) texts ??= rows.map((row) => [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase());
    let found = 0;
    rows.forEach((row, i) => {
      const hidden = !words.every((word) => texts[i].includes(word)) || ++found > most;
      if (row.hidden !== hidden) row.hidden = hidden;
    });
    const count = found.toLocaleString("en") + (words.length ? " matching" : "") + (found === 1 ? " row." : " rows.");
    table.querySelector(".count").textContent = found > most ? `The first ${most} of ${count}` : count;
    more.hidden = found <= most;
  };

  search.addEventListener("input", () => refresh());
  more.addEventListener("click", () => refresh((shown += STEP)));
  addEventListener("beforeprint", () => refresh(rows.length <= onPaper ? onPaper : shown));
  addEventListener("afterprint", () => refresh());
  refresh();
}
