// Draws the charts that the page holds as JSON, and works its menus and tables.

import { plot, specOf } from "./plot.js";
import { layOutForPaper, removePaperLayout } from "./print.js";
import { keepSignsWithAmounts } from "./signs.js";
import { matchAxes, matchMenus, matchSpecs } from "./twins.js";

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

/**
 * A figure, with its twin if it has one.
 * @param {HTMLElement} figure
 */
function withTwin(figure) {
  return "sameScale" in figure.dataset ? linkedTo(figure) : [figure];
}

/** @param {HTMLElement} figure */
function draw(figure) {
  const shown = withTwin(figure).flatMap(shownCharts);
  // The window may have changed size while a chart was hidden.
  shown.filter((chart) => chart.layout).forEach((chart) => Plotly.Plots.resize(chart));
  const charts = shown.filter((chart) => !chart.layout);
  const specs = charts.map(specOf);
  const areTwins = "sameScale" in figure.dataset && charts.length > 1;
  if (areTwins) matchSpecs(specs);
  charts.forEach((chart, index) => {
    chart.style.height = `${specs[index].layout.height}px`;
    plot(chart, specs[index]);
  });
  if (areTwins) matchAxes(charts);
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
const firstOfTwins = figures.filter((figure) => withTwin(figure)[0] === figure);
const waiting = [...firstOfTwins];

keepSignsWithAmounts(document.querySelectorAll(".tiles dd, .findings li, .findings span"));
firstOfTwins.map(withTwin).forEach(matchMenus);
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
  layOutForPaper(firstOfTwins.map((figure) => withTwin(figure).flatMap(shownCharts)));
});
addEventListener("afterprint", removePaperLayout);

// One figure at a time, so that the page can be read and scrolled meanwhile.
for (let figure; (figure = waiting.shift()); ) {
  draw(figure);
  await new Promise((resume) => setTimeout(resume));
}
document.body.dataset.drawn = "true";
