// One run's network, a day at a time, and the story of a chosen firm.

import { plot } from "../report/plot.js";
import { byId, fillMenu, make, showFindings } from "./dom.js";
import { onPointClick } from "./figures.js";
import { ask, Refused } from "./server.js";
import { change, count, state } from "./state.js";

/** @import { Answers } from "./server.js" */

/** A line of a story that is this long was ended by the terminal's width. */
const FULL_LINE = 80;

/** @type {{ question: string, answer: Answers["run"] } | undefined} Moving the day needs no new run. */
let held;
let [toldFor, toldOf] = ["", ""];

/**
 * `explain` breaks its sentences to suit a terminal. Here they follow the panel, and tables keep their columns.
 * @param {string} story
 */
function laidOut(story) {
  const isProse = (/** @type {string} */ line) => /^\s*\S+( \S+)*$/.test(line);
  /** @type {string[]} */
  const lines = [];
  let isBroken = false;
  for (const line of story.split("\n")) {
    if (isBroken && isProse(line) && !/^\s*- /.test(line)) lines.push(`${lines.pop()} ${line.trim()}`);
    else lines.push(line);
    isBroken = isProse(line) && line.length >= FULL_LINE;
  }
  return lines.flatMap((line) => [isProse(line) ? make("span", { className: "prose" }, line) : line, "\n"]);
}

/**
 * @param {object} run
 * @param {number} day
 */
async function tell(run, day) {
  const firm = state.get("firm");
  const question = { run, firm, day: state.has("in_full") ? day : null };
  if (firm && JSON.stringify(question) !== toldFor) {
    const story = await ask("detail", "story", question).then(
      ({ text }) => text,
      (error) => (error instanceof Refused ? error.message : Promise.reject(error)),
    );
    byId("story").replaceChildren(...laidOut(story));
    toldFor = JSON.stringify(question);
    // In a narrow window it is under the chart.
    if (firm !== toldOf) byId("story").scrollIntoView({ block: "nearest" });
    toldOf = firm;
  }
}

/**
 * Returns the command that repeats the run.
 * @param {object} run
 */
export async function showNetwork(run) {
  if (held?.question !== JSON.stringify(run)) {
    held = { answer: await ask("detail", "run", run), question: JSON.stringify(run) };
  }
  const { network, findings, command } = held.answer;
  if (!network) return command;
  const day = Math.min(count("day", 1) || 1, network.days.length);
  const { chart, summary } = network.days[day - 1];
  Object.assign(byId("day"), { max: network.days.length, value: day });
  byId("day-shown").textContent = String(day);
  byId("day-summary").textContent = `Day ${day}: ${summary}`;
  byId("rings-caption").textContent = network.caption;
  byId("in_full", HTMLInputElement).checked = state.has("in_full");
  showFindings("network-findings", findings);
  const firm = state.get("firm") ?? "";
  const options = network.nodes.map((it) => [it.firm, it.label === it.firm ? it.firm : `${it.firm} (${it.label})`]);
  // In a large system the chosen firm may no longer be the largest of a group.
  if (firm && !options.some(([name]) => name === firm)) options.push([firm, firm]);
  options.sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  fillMenu("firm", [["", "choose a firm"], ...options], firm);

  // The story may stand beside the chart, and so sets its width. The style sheet sets its height.
  byId("story").hidden = !firm;
  const { data, layout } = structuredClone(network.background);
  // Beside a story, the legend has room only for the day's own marks.
  const links = firm ? data.map((it) => ({ ...it, showlegend: false })) : data;
  await plot(byId("rings"), { data: [...links, ...chart.data], layout: { ...layout, height: undefined } });
  dispatchEvent(new Event("resize"));
  onPointClick(byId("rings"), ({ pointIndex }) => change(["firm", held?.answer.network?.nodes[pointIndex].firm]));
  await tell(run, day);
  return command;
}
