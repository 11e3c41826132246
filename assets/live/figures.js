// Draws the report's figures, and keeps their charts from one answer to the next.

import { plot } from "../report/plot.js";
import { make } from "./dom.js";

/** @import { Figure } from "./server.js" */
/** @typedef {{ shape: string, figures: Figure[], drawn: WeakMap<Element, string> }} Shown */

/** @type {WeakMap<HTMLElement, Shown>} */
const shownIn = new WeakMap();

/**
 * The same elements as the report's template makes.
 * @param {Figure} figure
 * @param {() => void} redraw
 */
function frame({ title, panels, menu, wide }, redraw) {
  const heading = make("div", { className: "heading" }, make("h3", {}, title));
  const elements = panels.map(({ label, height }, index) => {
    const chart = make("div", { className: "chart", role: "figure", ariaLabel: `${title} ${label}` });
    chart.style.height = `${height}px`;
    const above = label && !menu ? [make("h4", {}, label)] : [];
    return make("div", { className: "panel", hidden: menu && index > 0 }, ...above, chart);
  });
  if (menu && panels.length) {
    const select = make("select", { ariaLabel: title }, ...panels.map(({ label }) => new Option(label)));
    select.addEventListener("change", () => {
      elements.forEach((panel, index) => (panel.hidden = index !== select.selectedIndex));
      redraw();
    });
    heading.append(select);
  }
  const caption = make("figcaption", {}, heading, make("p", {}));
  return make("figure", { className: wide ? "wide" : "" }, caption, make("div", { className: "panels" }, ...elements));
}

/**
 * One chart at a time, so that a slider stays quick. A later call takes over from this one.
 * @param {HTMLElement} within
 * @param {Figure[]} figures
 */
export async function drawFigures(within, figures) {
  const shape = JSON.stringify(figures.map((it) => [it.title, it.panels.map((panel) => [panel.label, panel.height])]));
  const before = shownIn.get(within);
  const shown = { shape, figures, drawn: before?.drawn ?? new WeakMap() };
  shownIn.set(within, shown);
  const charts = () => /** @type {HTMLElement[]} */ ([...within.querySelectorAll(".chart")]);
  if (before?.shape !== shape) {
    charts().forEach((chart) => Plotly.purge(chart));
    const redraw = () => drawFigures(within, shownIn.get(within)?.figures ?? []);
    within.replaceChildren(...figures.map((figure) => frame(figure, redraw)));
  }
  within.querySelectorAll("figcaption p").forEach((caption, index) => {
    caption.textContent = figures[index].panels.length ? figures[index].caption : figures[index].otherwise;
  });
  const panels = figures.flatMap((figure) => figure.panels);
  for (const [index, chart] of charts().entries()) {
    if (shownIn.get(within) !== shown) return;
    if (chart.closest("[hidden]")) continue;
    if (shown.drawn.get(chart) !== panels[index].chart) {
      shown.drawn.set(chart, panels[index].chart);
      await plot(chart, JSON.parse(panels[index].chart));
      await new Promise((resume) => setTimeout(resume));
    }
    if (shownIn.get(within) === shown) chart.classList.remove("stale");
  }
}

/**
 * Dims each chart until it is next drawn, and stops the drawing of older figures.
 * @param {HTMLElement} within
 */
export function dimFigures(within) {
  const shown = shownIn.get(within);
  if (shown) shownIn.set(within, { ...shown });
  within.querySelectorAll(".chart").forEach((chart) => chart.classList.add("stale"));
}

/** @type {WeakSet<Element>} */
const listening = new WeakSet();

/**
 * Listens, once, for clicks on a drawn chart's marks.
 * @param {Element | null} chart
 * @param {(point: PlotlyPoint) => void} listener
 */
export function onPointClick(chart, listener) {
  if (!chart || listening.has(chart)) return;
  listening.add(chart);
  /** @type {PlotlyElement} */ (chart).on("plotly_click", ({ points }) => listener(points[0]));
}
