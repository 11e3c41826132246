// Lays charts and tables out again for paper, so that nothing has to be shrunk to fit.
//
// It makes copies, which only paper shows, and so leaves the reader's page as it was.

import { plotOnPaper, specOf } from "./plot.js";
import { matchAxes } from "./twins.js";

/** In pixels, what A4 has inside the style sheet's margins. Letter is a little wider and shorter. */
const PAPER = { width: 700, halfWidth: 342, tallestChart: 820, widestColumn: 240 };
/** In pixels, roughly: what a chart's margins take of each side, and a letter of an axis's title. */
const [CHART_MARGINS, LETTER_WIDTH] = [50, 8];

/** @type {HTMLDetailsElement[]} */
const unfolded = [];

/**
 * @param {Chart[][]} figures The drawn charts of each figure, with those of twins together.
 */
export function layOutForPaper(figures) {
  removePaperLayout();
  unfolded.push(...[...document.querySelectorAll("details")].filter((it) => !it.open));
  unfolded.forEach((it) => (it.open = true));
  figures.forEach(copyCharts);
  document.querySelectorAll("table").forEach(copyTable);
  // A menu cannot wrap, and would cut a long choice short.
  for (const menu of document.querySelectorAll("select")) paperCopyOf(menu).textContent = menu.value;
}

export function removePaperLayout() {
  unfolded.splice(0).forEach((it) => (it.open = false));
  for (const copy of document.querySelectorAll(".paper")) {
    if (copy instanceof HTMLElement && "layout" in copy) Plotly.purge(copy);
    copy.remove();
  }
}

/**
 * An empty element that takes another's place on paper, where the style sheet hides what follows it.
 * @param {Element} original
 */
function paperCopyOf(original) {
  const copy = document.createElement("div");
  copy.className = "paper";
  original.before(copy);
  return copy;
}

/** @param {Chart[]} charts */
function copyCharts(charts) {
  const areTwins = charts.some((chart) => chart.closest("[data-same-scale]"));
  // Labels of rows need the whole width, and so do legends of many sectors.
  const isSmall = (/** @type {Chart} */ chart) => chart.layout?.yaxis.type !== "category";
  const width = charts.length > 1 && !areTwins && charts.every(isSmall) ? PAPER.halfWidth : PAPER.width;
  const copies = charts.flatMap((chart) => {
    if (!chart.data || !chart.layout) return [];
    // The drawn chart has the reader's zoom and choice of series, but margins to suit the screen.
    const { data, layout } = structuredClone({ data: chart.data, layout: chart.layout });
    // Plotly drops the height from a chart's layout when the window changes size.
    const [height, margin] = [Math.min(parseFloat(chart.style.height), PAPER.tallestChart), specOf(chart).layout.margin];
    wrapTitle(layout.xaxis, width);
    wrapTitle(layout.yaxis, height);
    const copy = paperCopyOf(chart);
    copy.style.cssText = `width: ${width}px; height: ${height}px; contain: strict`;
    plotOnPaper(copy, { data, layout: { ...layout, autosize: false, width, height, margin } });
    return [copy];
  });
  if (areTwins && copies.length > 1) matchAxes(copies);
}

/**
 * Plotly cuts off a title that is longer than its side of the chart.
 * @param {ChartAxis} axis
 * @param {number} pixels
 */
function wrapTitle({ title }, pixels) {
  if (!title?.text) return;
  const letters = Math.floor((pixels - CHART_MARGINS) / LETTER_WIDTH);
  // A line ends at a space, but not at one inside a unit's brackets.
  const line = new RegExp(String.raw`\S.{0,${letters - 1}}(?=\s(?![^(]*\))|$)|\S+`, "g");
  title.text = title.text.match(line)?.join("<br>");
}

/**
 * A table that is too wide is cut into several, each with the first column.
 * @param {HTMLTableElement} table
 */
function copyTable(table) {
  const copy = paperCopyOf(table);
  const whole = copy.appendChild(/** @type {HTMLTableElement} */ (table.cloneNode(true)));
  whole.style.width = "min-content";
  const needs = [...whole.rows[0].cells].map((cell) => cell.getBoundingClientRect().width);
  const widths = needs.map((need) => Math.min(need, PAPER.widestColumn));
  whole.remove();
  whole.style.width = "";
  needs.forEach((need, column) => {
    if (need > PAPER.widestColumn) [...whole.rows].forEach((row) => row.cells[column].classList.add("broken"));
  });

  const parts = [[0]];
  for (let column = 1; column < widths.length; column++) {
    const last = parts[parts.length - 1];
    if (last.reduce((sum, it) => sum + widths[it], widths[column]) <= PAPER.width) last.push(column);
    else parts.push([0, column]);
  }
  for (const columns of parts) {
    const part = /** @type {HTMLTableElement} */ (whole.cloneNode(true));
    for (const row of part.rows) row.replaceChildren(...columns.map((column) => row.cells[column]));
    copy.append(part);
  }
}
