// One run's network, a day at a time, and the story of a chosen firm.

import { plot } from "../report/plot.js";
import { byId, fillMenu, showFindings } from "./dom.js";
import { onPointClick } from "./figures.js";
import { ask, Refused } from "./server.js";
import { change, count, state } from "./state.js";

/** @import { Answers } from "./server.js" */

/** @type {{ question: string, answer: Answers["run"] } | undefined} Moving the day needs no new run. */
let held;
let toldFor = "";

/**
 * @param {object} run
 * @param {number} day
 */
async function tell(run, day) {
  const firm = state.get("firm");
  const question = { run, firm, day: state.has("in_full") ? day : null };
  if (firm && JSON.stringify(question) !== toldFor) {
    byId("story").textContent = await ask("detail", "story", question).then(
      ({ text }) => text,
      (error) => (error instanceof Refused ? error.message : Promise.reject(error)),
    );
    toldFor = JSON.stringify(question);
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
  fillMenu("firm", [["", "no firm"], ...options], firm);

  // The story may stand beside the chart, and so sets its width.
  byId("story").hidden = !firm;
  const { data, layout } = structuredClone(network.background);
  await plot(byId("rings"), { data: [...data, ...chart.data], layout });
  dispatchEvent(new Event("resize"));
  onPointClick(byId("rings"), ({ pointIndex }) => {
    change(["firm", held?.answer.network?.nodes[pointIndex].firm]);
    byId("story").hidden = false;
    byId("story").scrollIntoView({ block: "nearest" });
  });
  await tell(run, day);
  return command;
}
