// Questions to the server, and the shapes of its answers.

import { showFailure } from "./dom.js";

/**
 * @typedef {{ name: string, label: string, group: string }} Named
 * @typedef {Named & { kind: "slider", value: number | null, rest: number | null, hints: string[], is_buffer: boolean, works_with: string | null, from: number, to: number, step: number, keys: string[] }} Slider
 * @typedef {Named & { kind: "switch", value: boolean }} Switch
 * @typedef {Named & { kind: "policy", value: boolean, fields: Record<string, number>, labels: Record<string, string>, text: string }} Policy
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
 * @property {{ done: number, is_whole: boolean, firms: string, tiles: Tile[], left_out: string, opening_buffers: string, figures: Figure[], notes: string[], command: string }} outcomes
 * @property {{ metric: string, x: string, y: string }} opening_map
 * @property {{ figures: Figure[], x: number[], y: number[], notes: string[], command: string | null }} map
 * @property {{ text: string }} map_point
 * @property {{ findings: string[], notes: string[], figures: Figure[], network: Network | null, command: string }} run
 * @property {{ text: string }} story
 * @property {{ html: string }} report
 */

// `randomUUID` is missing from a page that a proxy serves without HTTPS.
const PAGE = crypto.getRandomValues(new Uint32Array(4)).join("-");
const RETRY_MS = 250;
const [FORBIDDEN, BUSY] = [403, 503];

/** @param {string} text */
function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1).replace(/(?<![.?])$/, ".");
}

/** The server would not do what was asked. */
export class Refused extends Error {
  /** @param {Problem} problem */
  constructor({ place, cause, fix }) {
    super([cause, fix].filter(Boolean).map(sentence).join(" "));
    this.place = place;
  }
}

/** No answer will come: a newer question took this one's place, or the page has said what failed. */
export class Unanswered extends Error {}

/** @type {Map<string, number>} The turn of each lane's question that is still open. */
const open = new Map();
let turns = 0;
/** @type {string | undefined} When the server that laid out this page was started. */
let started;

/**
 * Why this is no answer of the page's own server, if it is not.
 * @param {Response | undefined} response
 * @param {string} text
 */
function failureOf(response, text) {
  if (!response) return "The server does not answer. Start it again, and reload the page.";
  const stamp = response.headers.get("Ebbtide-Started");
  if (!stamp) return `A proxy answered in the server's place, with status ${response.status}. Check that the server is running and that you are logged in.`;
  if (response.status === FORBIDDEN) return sentence(text);
  started ??= stamp;
  return stamp === started ? "" : "The server has been restarted, perhaps with another scenario. Reload the page.";
}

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
    // A relative address, for a proxy's path prefix.
    const [response, text] = await fetch("ask", request)
      .then(async (it) => /** @type {const} */ ([it, await it.text()]))
      .catch(() => /** @type {const} */ ([undefined, ""]));
    if (open.get(lane) !== turn) break;
    const failure = failureOf(response, text);
    showFailure(failure);
    if (!response || failure) {
      open.delete(lane);
      break;
    }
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
  throw new Unanswered();
}

/**
 * Stops a lane's open question, by asking one that takes no work.
 * @param {string} lane
 */
export function cancel(lane) {
  if (open.has(lane)) ask(lane, "description", {}).catch(() => {});
}
