// Questions to the server, and the shapes of its answers.

/**
 * @typedef {{ name: string, label: string, group: string }} Named
 * @typedef {Named & { kind: "slider", value: number | null, from: number, to: number, step: number, keys: string[] }} Slider
 * @typedef {Named & { kind: "switch", value: boolean }} Switch
 * @typedef {Named & { kind: "policy", value: boolean, fields: Record<string, number>, text: string }} Policy
 * @typedef {Slider | Switch | Policy} Control
 * @typedef {{ data: object[], layout: object }} Chart
 * @typedef {{ label: string, height: number, chart: string }} Panel
 * @typedef {{ title: string, caption: string, otherwise: string, wide: boolean, menu: boolean, panels: Panel[] }} Figure
 * @typedef {{ metric: string, label: string, median: number | null, value: string, range: string | null, change: string | null }} Tile
 * @typedef {{ caption: string, nodes: { label: string, firm: string }[], background: Chart, days: { chart: Chart, summary: string }[] }} Network
 * @typedef {{ place: string, cause: string, fix: string }} Problem
 *
 * @typedef {object} Answers
 * @property {{ title: string, description: string, origin_of_firms: string, has_days: boolean, metrics: string[][], seeds: number, map_steps: number, map_seeds: number, first_seed: string, settings: string[], controls: Control[] }} description
 * @property {{ controls: Control[] }} search
 * @property {{ done: number, is_whole: boolean, firms: string, tiles: Tile[], figures: Figure[], notes: string[], command: string }} outcomes
 * @property {{ figures: Figure[], notes: string[], command: string | null }} map
 * @property {{ findings: string[], notes: string[], figures: Figure[], network: Network | null, command: string }} run
 * @property {{ text: string }} story
 * @property {{ html: string }} report
 */

const PAGE = crypto.randomUUID();
const RETRY_MS = 250;
const BUSY = 503;

/** The server would not do what was asked. */
export class Refused extends Error {
  /** @param {Problem} problem */
  constructor({ place, cause, fix }) {
    const sentence = (/** @type {string} */ text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/(?<![.?])$/, ".");
    super([cause, fix].filter(Boolean).map(sentence).join(" "));
    this.place = place;
  }
}

/** A newer question has taken this one's place. */
export class Superseded extends Error {}

/** @type {Map<string, number>} The turn of each lane's question that is still open. */
const open = new Map();
let turns = 0;

/**
 * A question stops the last one in its lane.
 * @template {keyof Answers} K
 * @param {string} lane
 * @param {K} kind
 * @param {object} details
 * @returns {Promise<Answers[K]>}
 */
export async function ask(lane, kind, details) {
  const turn = ++turns;
  open.set(lane, turn);
  const body = JSON.stringify({ ticket: { asker: `${PAGE} ${lane}`, turn }, question: { [kind]: details } });
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body };
  while (open.get(lane) === turn) {
    const response = await fetch("/ask", request).catch(() => {
      throw new Refused({ place: "", cause: "the server does not answer", fix: "start it again, and reload the page" });
    });
    const text = await response.text();
    if (open.get(lane) !== turn) break;
    if (response.status === BUSY) {
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
      continue;
    }
    open.delete(lane);
    if (!response.ok) throw new Refused({ place: "", cause: text, fix: "" });
    const answer = JSON.parse(text);
    if (answer.problems) throw new Refused(answer.problems[0]);
    if (answer.is_superseded) break;
    return answer;
  }
  throw new Superseded();
}

/**
 * Stops a lane's open question, by asking one that takes no work.
 * @param {string} lane
 */
export function cancel(lane) {
  if (open.has(lane)) ask(lane, "description", {}).catch(() => {});
}
