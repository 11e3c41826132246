// Turns each change into questions, and their answers into the page.

import { controls, layOutControls } from "./controls.js";
import { byId, make, onEntry, showFindings, showNotes, showProblem, showValue } from "./dom.js";
import { drawFigures } from "./figures.js";
import { showMap } from "./map.js";
import { showNetwork } from "./network.js";
import { ask, cancel, Refused, Superseded } from "./server.js";
import { change, changes, count, namesWith, onChange, state, writeAddress } from "./state.js";

/** @import { Answers, Tile } from "./server.js" */

/** Changes that come this close together, as in a drag, make one question. */
const GATHER_MS = 40;

const page = await ask("outcomes", "description", {});
const tabs = page.has_days ? ["outcomes", "network", "map"] : ["outcomes", "map"];
/** @type {Map<string, string>} The last state that the server took. */
let accepted = new Map();
let latest = 0;
let isGathering = false;
/** @type {{ question: string, answer: Answers["outcomes"] } | undefined} */
let whole;

const tab = () => tabs.find((name) => name === state.get("tab")) ?? tabs[0];
const oneRun = () => ({ changes: changes("set."), seed: state.get("seed") ?? page.first_seed });

/** @param {Tile} tile */
function tileElement({ metric, label, median, value, change, range }) {
  const element = make("div", {}, make("dt", {}, label), make("dd", {}, value));
  element.append(make("dd", { className: "detail" }, range ?? ""), make("dd", { className: "change" }, change ?? ""));
  Object.assign(element.dataset, { metric, median });
  return element;
}

/** @param {Answers["outcomes"]} answer */
function showOutcomes({ done, firms, tiles, notes }) {
  const seeds = count("seeds", page.seeds);
  const runs = seeds === 1 ? `Seed ${page.first_seed}` : `Medians of ${done < seeds ? `${done} of ` : ""}${seeds} seeds`;
  byId("status").textContent = `${runs}, ${firms}`;
  byId("tiles").replaceChildren(...tiles.map(tileElement));
  const pinned = Object.entries(changes("pin.")).map(([name, value]) => `${controls.get(name)?.label ?? name}: ${value}`);
  const baseline = pinned.length ? `with ${pinned.join("; ")}` : "as it was opened";
  const ranges = seeds > 1 ? "A range holds 90% of the runs. " : "";
  byId("baseline").textContent = `${ranges}A change is from the baseline, which is the scenario ${baseline}.`;
  showNotes("notes", notes);
}

/** @param {[string, string | null][]} commands What each repeats, and its line. */
function showCommands(commands) {
  const parts = commands.flatMap(([what, line]) => {
    if (!line) return [make("p", { className: "aside" }, `${what}: there is no one command, since a slider sets several keys or multiplies.`)];
    const copy = make("button", { type: "button", ariaLabel: `Copy the command for: ${what}` }, "Copy");
    copy.addEventListener("click", () =>
      navigator.clipboard.writeText(line).then(
        () => (copy.textContent = "Copied"),
        () => (copy.textContent = "Not copied"),
      ),
    );
    return [make("p", { className: "aside" }, what), make("div", {}, make("pre", { tabIndex: 0 }, line), copy)];
  });
  byId("commands").replaceChildren(...parts);
}

/**
 * Draws what the tab holds besides the fans.
 * @returns {Promise<[string, string | null][]>} The commands for it.
 */
async function showDetail() {
  if (tab() === "map") return [["The map", await showMap(page)]];
  if (tab() === "network") return [["This one run, and its report", await showNetwork(oneRun())]];
  if (page.has_days) return [];
  const { findings, notes, figures, command } = await ask("detail", "run", oneRun());
  showNotes("run-notes", notes);
  showFindings("run-findings", findings);
  await drawFigures(byId("figures"), figures);
  return [[`The charts, which are of seed ${oneRun().seed}, and the report`, command]];
}

/**
 * A refused choice of the tab's leaves its last view, dimmed.
 * @param {number} turn
 */
async function tryDetail(turn) {
  const section = byId(tab());
  section.querySelectorAll(".problem").forEach((it) => showProblem(it.id.slice("problem-".length), ""));
  section.classList.toggle("stale", !page.has_days || tab() !== "outcomes");
  try {
    const commands = await showDetail();
    if (turn === latest) section.classList.remove("stale");
    return commands;
  } catch (error) {
    if (error instanceof Refused) showProblem(error.place, error.message);
    else if (!(error instanceof Superseded)) throw error;
    return [];
  }
}

/**
 * Shows the error beside what caused it, and goes back to the value that was last taken.
 * @param {Refused} error
 */
function refuse({ place, message }) {
  const names = [...new Set([...state.keys(), ...accepted.keys()])];
  const moved = names.filter((name) => /^(set\.|pin\.|seeds$)/.test(name) && state.get(name) !== accepted.get(name));
  const named = moved.filter((name) => (place === "baseline" ? name.startsWith("pin.") : [place, `set.${place}`].includes(name)));
  const causes = named.length ? named : moved;
  (causes.length ? causes : ["page"]).forEach((name) => showProblem(name, message));
  if (causes.length) change(...causes.map((name) => /** @type {[string, string | undefined]} */ ([name, accepted.get(name)])));
  else document.body.dataset.state = "done";
}

/** @param {number} turn */
async function answerState(turn) {
  const question = { changes: changes("set."), baseline: changes("pin."), seeds: count("seeds", page.seeds) };
  const asked = JSON.stringify(question);
  const next = async () => {
    const answer = whole?.question === asked ? whole.answer : await ask("outcomes", "outcomes", question);
    if (turn !== latest) throw new Superseded();
    showOutcomes(answer);
    const fans = page.has_days && drawFigures(byId("figures"), answer.figures);
    return { answer, fans };
  };
  cancel("detail");
  if (whole?.question === asked) cancel("outcomes");
  let { answer, fans } = await next();
  accepted = new Map(state);
  writeAddress(accepted);
  const figures = /** @type {[string, string]} */ (["The figures over seeds", answer.command]);
  showCommands([figures]);
  const detail = tryDetail(turn);
  while (!answer.is_whole) ({ answer, fans } = await next());
  whole = { question: asked, answer };
  const [commands] = await Promise.all([detail, fans]);
  if (turn !== latest) return;
  showCommands([figures, ...commands]);
  writeAddress(accepted);
  document.body.dataset.state = "done";
}

function refresh() {
  latest += 1;
  document.body.dataset.state = "working";
  showValue(byId("seeds", HTMLInputElement), state.get("seeds") ?? String(page.seeds));
  showValue(byId("seed", HTMLInputElement), oneRun().seed);
  for (const button of document.querySelectorAll("nav button")) {
    const name = button.getAttribute("data-tab") ?? "";
    button.ariaCurrent = String(name === tab());
    button.toggleAttribute("hidden", !tabs.includes(name));
    const wasHidden = byId(name).hidden;
    byId(name).hidden = name !== tab();
    // The window may have changed size while the charts were hidden.
    if (wasHidden && name === tab()) dispatchEvent(new Event("resize"));
  }
  if (isGathering) return;
  isGathering = true;
  setTimeout(() => {
    isGathering = false;
    const turn = latest;
    answerState(turn).catch((error) => {
      if (!(error instanceof Refused || error instanceof Superseded)) throw error;
      if (error instanceof Refused && turn === latest) refuse(error);
    });
  }, GATHER_MS);
}

async function saveReport() {
  const button = byId("save", HTMLButtonElement);
  button.disabled = true;
  try {
    const { html } = await ask("report", "report", oneRun());
    const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
    make("a", { href, download: `${page.title}-report.html` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    showProblem("page", error.message);
  } finally {
    button.disabled = false;
  }
}

/** @param {string} prefix */
function without(prefix) {
  return namesWith(prefix).map((name) => /** @type {[string, undefined]} */ ([name, undefined]));
}

function listen() {
  /** @type {(id: string, event: string, listener: (event: Event) => void) => void} */
  const on = (id, event, listener) => byId(id).addEventListener(event, listener);
  for (const id of ["seeds", "seed", "steps", "map_seeds"]) {
    onEntry(byId(id, HTMLInputElement), (text) => {
      showProblem(id, "");
      change([id, text || undefined]);
    });
  }
  for (const id of ["metric", "x", "y", "firm"]) {
    on(id, "change", () => change([id, byId(id, HTMLSelectElement).value || undefined]));
  }
  on("day", "input", () => change(["day", byId("day", HTMLInputElement).value]));
  on("in_full", "change", () => change(["in_full", byId("in_full", HTMLInputElement).checked ? "true" : undefined]));
  for (const button of document.querySelectorAll("nav button")) {
    button.addEventListener("click", () => change(["tab", button.getAttribute("data-tab") ?? undefined]));
  }
  on("pin", "click", () => {
    const pins = namesWith("set.").map((name) => /** @type {[string, string]} */ ([name.replace("set.", "pin."), state.get(name)]));
    change(...without("pin."), ...pins);
  });
  on("reset", "click", () => {
    document.querySelectorAll(".problem").forEach((it) => showProblem(it.id.slice("problem-".length), ""));
    change(...without("set."), ...without("pin."));
  });
  on("show-command", "click", () => {
    byId("show-command").ariaExpanded = String(!byId("commands").toggleAttribute("hidden"));
  });
  on("save", "click", saveReport);
  // Following the link would overwrite the state in the address.
  on("skip", "click", (event) => {
    event.preventDefault();
    byId("results").focus();
  });
  for (const event of ["input", "change"]) document.addEventListener(event, () => showProblem("page", ""), true);
  addEventListener("hashchange", () => location.reload());
  onChange(refresh);
}

document.title = `${page.title}: live page`;
byId("title").textContent = page.title;
byId("description").textContent = page.description;
byId("origin").textContent = page.origin_of_firms;
byId("settings").append(...page.settings.map((setting) => make("code", {}, setting)));
byId("settings").hidden = !page.settings.length;
await layOutControls(page.controls);
listen();
refresh();
