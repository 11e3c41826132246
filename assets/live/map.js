// One metric over two sliders.

import { controls, positionOf } from "./controls.js";
import { byId, fillMenu, showNotes, showProblem, showValue } from "./dom.js";
import { drawFigures, onPointClick } from "./figures.js";
import { ask } from "./server.js";
import { change, changes, count, state } from "./state.js";

/** @import { Answers, Figure } from "./server.js" */

export const MENUS = ["metric", "x", "y"];
/** @type {Record<string, number[] | undefined>} The cells that each key moves, across and up. */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

/** @type {{ question: string, metric: string, seeds: number, sides: string[], answer: Answers["map"] } | undefined} */
let held;
/** @type {Answers["opening_map"] | undefined} */
let opening;
/** @type {string[]} What the menus hold. */
let chosen = [];

/** @param {string} text For the line under the map. */
function say(text) {
  byId("map-point").textContent = text;
  byId("map-point").classList.remove("stale");
}

/**
 * The server finds a map that varies, unless the address has chosen any part of one.
 * @param {Answers["description"]} page
 * @param {string[][]} sliders
 */
async function choose(page, sliders) {
  if (sliders.length >= 2 && !MENUS.some((id) => state.has(id))) {
    if (!opening) say("Looking for two sliders that change the outcome…");
    opening ??= await ask("detail", "opening_map", {}).catch((error) => {
      // The offered sliders may be too few, with the others added by a search.
      if (error.place === "map") return undefined;
      throw error;
    });
    if (opening) return [opening.metric, opening.x, opening.y];
  }
  const usual = [page.metrics.find(([name]) => name === "defaults") ?? page.metrics[0], sliders[0], sliders[1]];
  return MENUS.map((id, index) => state.get(id) ?? usual[index]?.[0] ?? "");
}

/**
 * The figure with a ring at the sliders' present values.
 * @param {Figure} figure
 * @param {number[]} at
 * @param {number[][]} grid
 */
function withRing(figure, at, grid) {
  const panels = figure.panels.map((panel) => {
    const { data, layout } = JSON.parse(panel.chart);
    const ring = (/** @type {string} */ color, /** @type {number} */ width) => ({
      x: [at[0]], y: [at[1]], mode: "markers", cliponaxis: false, marker: { symbol: "circle-open", size: 20, color, line: { width } },
    });
    // Only cells answer the pointer, so that a mark does not take a click from the cell under it.
    const marks = [...data.slice(1), ring("#ffffff", 7), ring("#0072b2", 3)].map((it) => ({ ...it, hoverinfo: "skip" }));
    [layout.xaxis, layout.yaxis].forEach((axis, side) => {
      const ends = [...grid[side], at[side]].filter(Number.isFinite);
      const half = (grid[side][1] - grid[side][0]) / 2;
      axis.range = [Math.min(...ends) - half, Math.max(...ends) + half];
    });
    return { ...panel, chart: JSON.stringify({ data: [data[0], ...marks], layout }) };
  });
  return { ...figure, panels };
}

/** @param {number[]} values Across, and up. */
function moveTo(values) {
  const names = (held?.sides ?? []).map((name) => `set.${name}`);
  names.forEach((name) => showProblem(name, ""));
  change([names[0], String(values[0])], [names[1], String(values[1])]);
}

/**
 * The next value in a direction, or the nearest if there is no direction or no next.
 * @param {number[]} values
 * @param {number} from
 * @param {number} direction
 */
function next(values, from, direction) {
  const ahead = values.filter((it) => (it - from) * direction > 0);
  return (ahead.length ? ahead : values).reduce((best, it) => (Math.abs(it - from) < Math.abs(best - from) ? it : best));
}

/**
 * Returns the command that repeats the map, if there is one.
 * @param {Answers["description"]} page
 */
export async function showMap(page) {
  const sliders = [...controls.values()].filter((it) => it.kind === "slider").map((it) => [it.name, it.label]);
  const usualSeeds = Math.min(page.map_seeds, count("seeds", page.seeds));
  showValue(byId("steps", HTMLInputElement), state.get("steps") ?? String(page.map_steps));
  showValue(byId("map_seeds", HTMLInputElement), state.get("map_seeds") ?? String(usualSeeds));
  chosen = await choose(page, sliders);
  MENUS.forEach((id, index) => fillMenu(id, index ? sliders : page.metrics, chosen[index]));
  const [metric, x, y] = chosen;
  // Moving either of its own sliders does not change the map.
  const others = Object.entries(changes("set.")).filter(([name]) => name !== x && name !== y);
  const [steps, seeds] = [count("steps", page.map_steps), count("map_seeds", usualSeeds)];
  const question = { changes: Object.fromEntries(others), metric, x, y, steps, seeds };
  if (held?.question !== JSON.stringify(question)) {
    say("Running every cell of the map…");
    const answer = await ask("detail", "map", question).finally(() => say(""));
    held = { answer, metric, seeds, sides: [x, y], question: JSON.stringify(question) };
  }
  const { answer } = held;
  showNotes("map-notes", answer.notes);
  await drawFigures(byId("map-figures"), answer.figures.map((it) => withRing(it, [x, y].map(positionOf), [answer.x, answer.y])));
  onPointClick(byId("map-figures").querySelector(".js-plotly-plot"), (point) => {
    // Plotly keeps a click from moving the focus, and the arrow keys would stay with a slider.
    byId("map-figures").focus({ preventScroll: true });
    moveTo([point.x, point.y]);
  });
  return answer.command;
}

/**
 * Says what the metric is at the ring, over the map's seeds and over those of the headlines.
 * @param {number} seeds
 */
export async function showPoint(seeds) {
  if (!held) return;
  const question = { changes: changes("set."), metric: held.metric, seeds, map_seeds: held.seeds };
  say((await ask("detail", "map_point", question)).text);
}

export function listenToMap() {
  for (const [index, id] of MENUS.entries()) {
    byId(id).addEventListener("change", () => {
      const values = MENUS.map((it) => byId(it, HTMLSelectElement).value);
      // Choosing the other side's slider swaps the sides.
      if (index && values[1] === values[2]) values[3 - index] = chosen[index];
      change(...MENUS.map((it, place) => /** @type {[string, string | undefined]} */ ([it, values[place] || undefined])));
    });
  }
  byId("map-figures").addEventListener("keydown", (event) => {
    const arrow = ARROWS[event.key];
    if (!arrow || !held || event.altKey || event.metaKey) return;
    event.preventDefault();
    const grid = [held.answer.x, held.answer.y];
    moveTo(held.sides.map((name, side) => next(grid[side], positionOf(name), arrow[side])));
  });
}
