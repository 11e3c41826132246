// Turns each change into questions, and their answers into the page.

import { layOutControls } from "./controls.js";
import { byId, make, onEntry, showFailure, showFindings, showNotes, showProblem, showValue } from "./dom.js";
import { dimFigures, drawFigures } from "./figures.js";
import { showCommands, showOutcomes } from "./headlines.js";
import { listenToMap, MENUS, showMap, showPoint } from "./map.js";
import { showNetwork } from "./network.js";
import { ask, cancel, Refused, Unanswered } from "./server.js";
import { change, changes, count, namesWith, onChange, state, writeAddress } from "./state.js";

/** @import { Answers } from "./server.js" */

/** Changes that come this close together, as in a drag, make one question. */
const GATHER_MS = 40;
/** The fields of a run and of the map, which only their own views put to the server. */
const [RUN_FIELDS, MAP_FIELDS] = [["seed"], [...MENUS, "steps", "map_seeds"]];

/** @type {Answers["description"]} */
let page;
/** @type {Map<string, string>} The last state that the server took. */
let accepted = new Map();
/** The same for the views' own fields. Those of the opening address are trusted until they are refused. */
const acceptedFields = new Map([...RUN_FIELDS, ...MAP_FIELDS].map((name) => [name, state.get(name)]));
let latest = 0;
let isGathering = false;
/** @type {{ question: string, answer: Answers["outcomes"] } | undefined} */
let whole;
/** The question that the headlines on show answer. */
let answered = "";

const tabs = () => (page.has_days ? ["outcomes", "network", "map"] : ["outcomes", "map"]);
const tab = () => tabs().find((name) => name === state.get("tab")) ?? "outcomes";
const hasDetail = () => !page.has_days || tab() !== "outcomes";
const overSeeds = () => ({ changes: changes("set."), baseline: changes("pin."), seeds: count("seeds", page.seeds) });
const oneRun = () => ({ changes: changes("set."), seed: state.get("seed") ?? page.first_seed });

/**
 * Draws what the tab holds besides the fans.
 * @returns {Promise<[string, string | null][]>} The commands for it.
 */
async function showDetail() {
  if (tab() === "map") return [["The map", await showMap(page)]];
  if (tab() === "network") return [["This one run, and its report", await showNetwork(oneRun())]];
  const { findings, notes, figures, command } = await ask("detail", "run", oneRun());
  showNotes("run-notes", notes);
  showFindings("run-findings", findings);
  await drawFigures(byId("figures"), figures);
  return [[`The charts, which are of seed ${oneRun().seed}, and the report`, command]];
}

/**
 * A refused choice of the tab's gets its error, and goes back to the value that was last taken.
 * @param {number} turn
 */
async function tryDetail(turn) {
  if (!hasDetail()) return [];
  const fields = tab() === "map" ? MAP_FIELDS : RUN_FIELDS;
  try {
    const commands = await showDetail();
    if (turn !== latest) return [];
    byId(tab()).classList.remove("stale");
    fields.forEach((name) => acceptedFields.set(name, state.get(name)));
    return commands;
  } catch (error) {
    if (error instanceof Unanswered) return [];
    if (!(error instanceof Refused)) throw error;
    if (turn !== latest) return [];
    showProblem(error.place, error.message);
    const isNew = (/** @type {string} */ name) => state.get(name) !== acceptedFields.get(name);
    if (fields.includes(error.place) && !isNew(error.place)) acceptedFields.set(error.place, undefined);
    const causes = (fields.includes(error.place) ? [error.place] : fields).filter(isNew);
    if (causes.length) change(...[...acceptedFields].filter(([name]) => causes.includes(name)));
    return [];
  }
}

function writeAccepted() {
  const shown = new Map(accepted);
  acceptedFields.forEach((value, name) => (value === undefined ? shown.delete(name) : shown.set(name, value)));
  writeAddress(shown);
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
  else {
    byId("status").textContent = "Stopped";
    document.body.dataset.state = "done";
  }
}

/** @param {number} turn */
async function answerState(turn) {
  const question = overSeeds();
  const asked = JSON.stringify(question);
  const next = async () => {
    const answer = whole?.question === asked ? whole.answer : await ask("outcomes", "outcomes", question);
    if (turn !== latest) throw new Unanswered();
    showOutcomes(answer, page);
    answered = asked;
    byId("headlines").classList.remove("stale");
    const fans = page.has_days && drawFigures(byId("figures"), answer.figures);
    return { answer, fans };
  };
  cancel("detail");
  if (whole?.question === asked) cancel("outcomes");
  let { answer, fans } = await next();
  accepted = new Map(state);
  writeAccepted();
  const figures = /** @type {[string, string]} */ (["The figures over seeds", answer.command]);
  showCommands([figures]);
  const detail = tryDetail(turn);
  while (!answer.is_whole) ({ answer, fans } = await next());
  whole = { question: asked, answer };
  const [commands] = await Promise.all([detail, fans]);
  if (turn !== latest) return;
  showCommands([figures, ...commands]);
  writeAccepted();
  if (tab() === "map" && commands.length) await showPoint(question.seeds);
  if (turn !== latest) return;
  document.body.dataset.state = "done";
}

/** Dims all that the state has outdated, until its new answer is drawn. */
function dim() {
  if (JSON.stringify(overSeeds()) !== answered) {
    answered = "";
    byId("status").textContent = "Working…";
    byId("headlines").classList.add("stale");
    if (page.has_days) dimFigures(byId("figures"));
  }
  byId(tab()).classList.toggle("stale", hasDetail());
  byId("map-point").classList.add("stale");
}

function refresh() {
  latest += 1;
  document.body.dataset.state = "working";
  dim();
  showValue(byId("seeds", HTMLInputElement), state.get("seeds") ?? String(page.seeds));
  showValue(byId("seed", HTMLInputElement), oneRun().seed);
  for (const button of document.querySelectorAll("nav button")) {
    const name = button.getAttribute("data-tab") ?? "";
    button.ariaCurrent = String(name === tab());
    button.toggleAttribute("hidden", !tabs().includes(name));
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
      if (!(error instanceof Refused || error instanceof Unanswered)) throw error;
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
    if (error instanceof Refused) showProblem("page", error.message);
    else if (!(error instanceof Unanswered)) throw error;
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
  listenToMap();
  on("firm", "change", () => change(["firm", byId("firm", HTMLSelectElement).value || undefined]));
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
  for (const event of ["input", "change"]) document.addEventListener(event, () => ["page", "map"].forEach((it) => showProblem(it, "")), true);
  addEventListener("hashchange", () => location.reload());
  onChange(refresh);
}

async function start() {
  byId("reload").addEventListener("click", () => location.reload());
  page = await ask("outcomes", "description", {});
  document.title = `${page.title}: live page`;
  byId("title").textContent = page.title;
  byId("description").textContent = page.description;
  byId("origin").textContent = page.origin_of_firms;
  byId("settings").append(...page.settings.map((setting) => make("code", {}, setting)));
  byId("settings").hidden = !page.settings.length;
  await layOutControls(page.controls);
  listen();
  refresh();
}

start().catch((error) => {
  if (error instanceof Refused) showFailure(error.message);
  else if (!(error instanceof Unanswered)) throw error;
});
