// One metric over two sliders.

import { controls } from "./controls.js";
import { byId, fillMenu, showNotes, showProblem, showValue } from "./dom.js";
import { drawFigures, onPointClick } from "./figures.js";
import { ask } from "./server.js";
import { change, changes, count, state } from "./state.js";

/** @import { Answers } from "./server.js" */

/** @type {{ question: string, sides: string[], answer: Answers["map"] } | undefined} */
let held;

/**
 * Returns the command that repeats the map, if there is one.
 * @param {Answers["description"]} page
 */
export async function showMap(page) {
  const sliders = [...controls.values()].filter((it) => it.kind === "slider").map((it) => [it.name, it.label]);
  const [x, y] = ["x", "y"].map((side, index) => state.get(side) ?? sliders[index]?.[0] ?? "");
  // Defaults show a tipping point best, where firms can default.
  const metric = state.get("metric") ?? (page.metrics.find(([name]) => name === "defaults") ?? page.metrics[0])[0];
  fillMenu("x", sliders, x);
  fillMenu("y", sliders, y);
  fillMenu("metric", page.metrics, metric);
  showValue(byId("steps", HTMLInputElement), state.get("steps") ?? String(page.map_steps));
  showValue(byId("map_seeds", HTMLInputElement), state.get("map_seeds") ?? String(page.map_seeds));
  // Moving either of its own sliders does not change the map.
  const others = Object.entries(changes("set.")).filter(([name]) => name !== x && name !== y);
  const [steps, seeds] = [count("steps", page.map_steps), count("map_seeds", page.map_seeds)];
  const question = { changes: Object.fromEntries(others), metric, x, y, steps, seeds };
  if (held?.question !== JSON.stringify(question)) {
    held = { answer: await ask("detail", "map", question), sides: [x, y], question: JSON.stringify(question) };
  }
  const { notes, figures, command } = held.answer;
  showNotes("map-notes", notes);
  await drawFigures(byId("map-figures"), figures);
  onPointClick(byId("map-figures").querySelector(".js-plotly-plot"), (point) => {
    const [across, up] = (held?.sides ?? []).map((name) => `set.${name}`);
    // A diamond lies between two cells.
    if (point.z === undefined) return;
    [across, up].forEach((name) => showProblem(name, ""));
    change([across, String(point.x)], [up, String(point.y)]);
  });
  return command;
}
