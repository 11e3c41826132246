// The headline figures, and the commands that repeat what the page shows.

import { keepSignsWithAmounts } from "../report/signs.js";
import { inWords, showOpeningBuffers } from "./controls.js";
import { byId, make, showNotes } from "./dom.js";
import { changes, count } from "./state.js";

/** @import { Answers, Tile } from "./server.js" */

/** More tiles than this are shared evenly between two rows. */
const MOST_IN_A_ROW = 8;

/** @param {Tile} tile */
function tileElement({ metric, label, median, value, change, range }) {
  const element = make("div", {}, make("dt", {}, label), make("dd", {}, value));
  const [added, was] = change?.split(/ (?=from )/) ?? [];
  const parts = was ? [make("b", {}, added), " ", make("span", {}, was)] : [change ?? ""];
  element.append(make("dd", { className: "detail" }, range ?? ""), make("dd", { className: "change" }, ...parts));
  keepSignsWithAmounts(element.children);
  Object.assign(element.dataset, { metric, median });
  return element;
}

/**
 * @param {Answers["outcomes"]} answer
 * @param {Answers["description"]} page
 */
export function showOutcomes({ done, firms, tiles, left_out, opening_buffers, notes }, page) {
  const seeds = count("seeds", page.seeds);
  const runs = seeds === 1 ? `Seed ${page.first_seed}` : `Medians of ${done < seeds ? `${done} of ` : ""}${seeds} seeds`;
  byId("status").textContent = `${runs}, ${firms}`;
  byId("tiles").replaceChildren(...tiles.map(tileElement));
  byId("tiles").style.setProperty("--columns", String(Math.ceil(tiles.length / (tiles.length > MOST_IN_A_ROW ? 2 : 1))));
  const pinned = Object.entries(changes("pin.")).map(([name, value]) => inWords(name, value));
  const baseline = pinned.length ? `the pinned baseline (${pinned.join("; ")})` : "the scenario as it was opened";
  const ranges = tiles.some((it) => it.range) ? "A range holds 90% of the runs. " : "";
  const hasChanges = pinned.length || tiles.some((it) => it.change);
  byId("baseline").textContent = ranges + (hasChanges ? `Changes are from ${baseline}.` : "");
  byId("left-out").textContent = left_out;
  showOpeningBuffers(opening_buffers);
  showNotes("notes", notes);
}

/** @param {[string, string | null][]} commands What each repeats, and its line. */
export function showCommands(commands) {
  const parts = commands.flatMap(([what, line]) => {
    if (!line) return [make("p", { className: "aside" }, `${what}: there is no one command, since a slider sets several keys, or scales values.`)];
    const copy = make("button", { type: "button", ariaLabel: `Copy the command for: ${what}` }, "Copy");
    copy.addEventListener("click", async () => {
      try {
        await navigator.clipboard.writeText(line);
        copy.textContent = "Copied";
      } catch {
        // A browser may refuse, and has no clipboard for a page that a proxy serves without HTTPS.
        copy.textContent = "Not copied";
      }
    });
    return [make("p", { className: "aside" }, what), make("div", {}, make("pre", { tabIndex: 0 }, line), copy)];
  });
  byId("commands").replaceChildren(...parts);
}
