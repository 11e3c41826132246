// Draws the charts that the page holds as JSON, and works its menus and tables.

import { plot } from "./plot.js";

/** @typedef {HTMLElement & { layout?: Record<string, { type: string, range: number[] }> }} Chart */

/**
 * @param {ParentNode} within
 * @returns {Chart[]}
 */
function shownCharts(within) {
  return [...within.querySelectorAll(".panel:not([hidden]) .chart")].filter(
    (chart) => chart instanceof HTMLElement,
  );
}

/** @param {HTMLElement} figure */
function linkedTo(figure) {
  const link = figure.dataset.link;
  return link ? figures.filter((other) => other.dataset.link === link) : [figure];
}

/** @param {HTMLElement} figure */
function draw(figure) {
  for (const chart of shownCharts(figure)) {
    if (chart.layout) {
      // The window may have changed size while the chart was hidden.
      Plotly.Plots.resize(chart);
      continue;
    }
    plot(chart, JSON.parse(chart.nextElementSibling?.textContent ?? ""));
  }
  if ("sameScale" in figure.dataset) shareAxes(linkedTo(figure).flatMap(shownCharts));
}

/** @param {Chart[]} charts */
function shareAxes(charts) {
  for (const name of ["xaxis", "yaxis"]) {
    const axes = charts.map((chart) => chart.layout?.[name]);
    if (axes.length < 2 || axes.some((axis) => axis?.type !== "linear" || !axis.range)) continue;
    const ends = axes.flatMap((axis) => axis?.range ?? []);
    const range = [Math.min(...ends), Math.max(...ends)];
    charts
      .filter((chart) => String(chart.layout?.[name].range) !== String(range))
      .forEach((chart) => Plotly.relayout(chart, { [`${name}.range`]: [...range] }));
  }
}

/**
 * @param {HTMLElement} figure
 * @param {string} label
 */
function choose(figure, label) {
  const menu = figure.querySelector("select");
  if (!menu || ![...menu.options].some((option) => option.value === label)) return;
  menu.value = label;
  figure.querySelectorAll(".panel").forEach((panel, index) => {
    panel.toggleAttribute("hidden", index !== menu.selectedIndex);
  });
}

/** @param {HTMLTableCellElement} heading */
function sortBy(heading) {
  const table = heading.closest("table");
  if (!table) return;
  const isNumber = heading.classList.contains("number");
  const descending = heading.ariaSort ? heading.ariaSort === "ascending" : isNumber;
  table.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
  heading.ariaSort = descending ? "descending" : "ascending";
  const sign = descending ? -1 : 1;
  const rows = [...table.tBodies[0].rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    if (!isNumber) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    // Cells with no value go last, either way.
    const [x, y] = [a, b].map((cell) => Number(cell.dataset.order ?? sign * Number.MAX_VALUE));
    return sign * (x - y);
  });
  table.tBodies[0].append(...rows);
}

/** @param {HTMLInputElement} box */
function search(box) {
  const words = box.value.toLowerCase().split(/\s+/);
  const rows = [...(box.closest(".listing")?.querySelectorAll("tbody tr") ?? [])];
  for (const row of rows) {
    const text = [...row.children].map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.toggleAttribute("hidden", !words.every((word) => text.includes(word)));
  }
  const found = rows.filter((row) => !row.hasAttribute("hidden")).length;
  box.nextElementSibling?.replaceChildren(box.value ? `${found} of ${rows.length}` : "");
}

const figures = [...document.querySelectorAll("figure")];
const waiting = [...figures];

for (const figure of figures) {
  const menu = figure.querySelector("select");
  menu?.addEventListener("change", () => {
    linkedTo(figure).forEach((other) => choose(other, menu.value));
    linkedTo(figure).forEach(draw);
  });
}
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
for (const box of document.querySelectorAll("input")) {
  box.addEventListener("input", () => search(box));
}
addEventListener("beforeprint", () => {
  waiting.splice(0).forEach(draw);
  document.body.style.setProperty("--column", String(document.querySelector("section")?.clientWidth));
});

// One figure at a time, so that the page can be read and scrolled meanwhile.
for (let figure; (figure = waiting.shift()); ) {
  draw(figure);
  await new Promise((resume) => setTimeout(resume));
}
document.body.dataset.drawn = "true";
