// Makes the two sides of a comparison show the same thing on the same axes.

const ROW_HEIGHT = 26;
const SIDES = /** @type {const} */ (["l", "r", "t", "b"]);
const MOST_PASSES = 3;

/**
 * Gives two figures' menus the same items in the same order, and starts at one that both have.
 * @param {HTMLElement[]} twins
 */
export function matchMenus(twins) {
  const menus = twins.flatMap((twin) => twin.querySelector("select") ?? []);
  if (menus.length < 2) return;
  const own = menus.map((menu) => [...menu.options].map((option) => option.value));
  const labels = [...new Set(own.flat())];
  const first = labels.find((label) => own.every((it) => it.includes(label))) ?? labels[0];
  twins.forEach((twin, side) => {
    const panels = twin.querySelectorAll(".panel");
    const inOrder = labels.map((label) => panels[own[side].indexOf(label)] ?? absentPanel());
    inOrder.forEach((panel, index) => panel.toggleAttribute("hidden", labels[index] !== first));
    twin.querySelector(".panels")?.replaceChildren(...inOrder);
    menus[side].replaceChildren(...labels.map((label) => new Option(label, label, false, label === first)));
  });
}

function absentPanel() {
  const panel = document.createElement("p");
  panel.className = "panel absent";
  panel.textContent = "This run has nothing to show here.";
  return panel;
}

/**
 * Gives charts that are not yet drawn the same categories, ticks, scales and height.
 * @param {ChartSpec[]} charts
 */
export function matchSpecs(charts) {
  let height = Math.max(...charts.map((chart) => chart.layout.height));
  for (const letter of /** @type {const} */ (["x", "y"])) {
    const axes = charts.map((chart) => chart.layout[`${letter}axis`]);
    if (axes.every((axis) => axis.type === "category")) {
      const own = charts.map((chart) => new Set(chart.data.flatMap((trace) => trace[letter] ?? [])));
      const all = [...new Set(own.flatMap((it) => [...it]))];
      axes.forEach((axis) => Object.assign(axis, { categoryorder: "array", categoryarray: [...all] }));
      if (letter === "y") height += ROW_HEIGHT * (all.length - Math.max(...own.map((it) => it.size)));
    }
    const reach = (/** @type {ChartAxis} */ axis) => axis.tickvals?.length ?? axis.dtick ?? 0;
    const { dtick, tickvals, ticktext } = axes.reduce((a, b) => (reach(b) > reach(a) ? b : a));
    axes.forEach((axis) => Object.assign(axis, { dtick, tickvals, ticktext }));
  }
  charts.forEach((chart) => (chart.layout.height = height));
  const traces = charts.flatMap((chart) => chart.data);
  matchColours(traces.filter((trace) => trace.z));
  matchFlows(traces.filter((trace) => trace.link), height);
}

/**
 * A flow diagram fills its space whatever it adds up to, so the smaller one is given less.
 * @param {Trace[]} flows
 * @param {number} height
 */
function matchFlows(flows, height) {
  const totals = flows.map(({ link }) => link?.value.reduce((sum, it) => sum + it, 0) ?? 0);
  const gaps = flows.map(({ link, node }) => {
    const nodes = Math.max(new Set(link?.source).size, new Set(link?.target).size);
    return (nodes - 1) * (node?.pad ?? 0);
  });
  const scale = Math.min(...totals.map((total, side) => (height - gaps[side]) / total));
  flows.forEach((flow, side) => {
    // With less than this, Plotly narrows the gaps and labels overlap.
    const least = 1.5 * gaps[side] + ROW_HEIGHT;
    const share = Math.min(Math.max(scale * totals[side] + gaps[side], least) / height, 1);
    Object.assign(flow, { domain: { y: [1 - share, 1] } });
  });
}

/** @param {Trace[]} maps */
function matchColours(maps) {
  const levels = maps.flatMap((map) => (map.zmax === undefined ? (map.z ?? []).flat() : [map.zmin, map.zmax]));
  const known = levels.filter((level) => typeof level === "number");
  const [zmin, zmax] = [Math.min, Math.max].map((end) => known.reduce((a, b) => end(a, b), known[0]));
  maps.forEach((map) => Object.assign(map, { zmin, zmax }));
}

/**
 * Gives drawn charts the same ranges, over the same length of each axis.
 * @param {Chart[]} charts
 */
export function matchAxes(charts) {
  /** @type {Record<string, unknown>} */
  const changes = {};
  for (const name of /** @type {const} */ (["xaxis", "yaxis"])) {
    const ranges = charts.map((chart) => chart.layout?.[name].range);
    if (!ranges.every((range) => range !== undefined)) continue;
    const range = [Math.min(...ranges.flat()), Math.max(...ranges.flat())];
    changes[`${name}.range`] = ranges[0][0] > ranges[0][1] ? range.reverse() : range;
  }
  charts.forEach((chart) => Plotly.relayout(chart, structuredClone(changes)));
  // Legends and labels of different lengths would leave the plots different sizes. A new margin
  // can change what a legend needs, so this may take more than one pass.
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    const sizes = charts.flatMap((chart) => chart._fullLayout?._size ?? []);
    const margin = Object.fromEntries(SIDES.map((side) => [side, Math.max(...sizes.map((size) => size[side]))]));
    if (sizes.every((size) => SIDES.every((side) => size[side] === margin[side]))) break;
    charts.forEach((chart) => Plotly.relayout(chart, { margin: { ...margin } }));
  }
}
