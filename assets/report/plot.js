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
