// What every chart shares: fonts, margins and buttons.

const TEXT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1d2f45" };
const AXIS = {
  automargin: true,
  gridcolor: "#e9edf1",
  zerolinecolor: "#8d9aaa",
  title: { standoff: 8, font: { color: "#55657a" } },
  exponentformat: "power",
  minexponent: 7,
  separatethousands: true,
  hoverformat: ",.4~r",
  ticklabelstandoff: 4,
};
const SHARED_LAYOUT = {
  font: TEXT,
  margin: { l: 8, r: 12, t: 22, b: 8 },
  legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
  hoverlabel: { namelength: -1 },
  xaxis: AXIS,
  yaxis: AXIS,
};
/** 12 pixels are 9 points. Plotly would shrink a bar's label to fit it, and raise a smaller exponent. */
const PAPER_AXIS = { ...AXIS, exponentformat: "e" };
const PAPER_LAYOUT = {
  ...SHARED_LAYOUT,
  font: { ...TEXT, size: 12.2 },
  uniformtext: { mode: "show", minsize: 12.2 },
  xaxis: PAPER_AXIS,
  yaxis: PAPER_AXIS,
};
const OPTIONS = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
  toImageButtonOptions: { format: "svg" },
};

/**
 * Draws a chart, or brings one that is drawn up to date.
 * @param {HTMLElement} element
 * @param {{ data: object[], layout: object }} chart
 */
export function plot(element, { data, layout }) {
  // On a touch screen, dragging a chart should scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  return Plotly.react(element, data, { ...layout, dragmode, template: { layout: SHARED_LAYOUT } }, OPTIONS);
}

/**
 * Draws a chart that will not change, with no text below 9 points.
 * @param {HTMLElement} element
 * @param {ChartSpec} chart
 */
export function plotOnPaper(element, { data, layout }) {
  return Plotly.react(element, data, { ...layout, template: { layout: PAPER_LAYOUT } }, { staticPlot: true });
}

/**
 * What a report holds for one of its charts.
 * @param {HTMLElement} element
 * @returns {ChartSpec}
 */
export function specOf(element) {
  return JSON.parse(element.nextElementSibling?.textContent ?? "");
}
