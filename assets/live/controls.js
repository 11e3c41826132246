// The panel of sliders, switches and policies, and the search for other keys.

import { byId, make, onEntry, showProblem, showValue } from "./dom.js";
import { ask, Unanswered } from "./server.js";
import { change, onChange, state } from "./state.js";

/** @import { Control, Policy, Slider, Switch } from "./server.js" */

/** @type {Map<string, Control>} */
export const controls = new Map();
/** @type {Map<string, HTMLElement>} */
const groups = new Map();
/** @type {(() => void)[]} Each brings one control into line with the state. */
const updates = [];

/**
 * @param {string} name
 * @param {string | undefined} value
 * @param {unknown} usual
 */
function move(name, value, usual) {
  showProblem(`set.${name}`, "");
  change([`set.${name}`, value === "" || value === String(usual) ? undefined : value]);
}

/**
 * A labelled line with its error under it.
 * @param {string} name
 * @param {(Node | string)[]} line
 * @param {HTMLElement[]} below
 */
function row(name, line, ...below) {
  const problem = make("p", { id: `problem-set.${name}`, className: "problem", role: "alert" });
  const element = make("div", { className: "control" }, make("div", {}, ...line), problem, ...below);
  element.dataset.control = name;
  updates.push(() => element.classList.toggle("moved", state.has(`set.${name}`)));
  return element;
}

/**
 * @param {string} name
 * @param {string} label
 * @param {number | null} usual
 * @param {string} placeholder
 * @param {HTMLElement[]} below
 */
function numberRow(name, label, usual, placeholder, ...below) {
  const id = `set.${name}`;
  const field = make("input", { id, className: "field", inputMode: "decimal", placeholder, autocomplete: "off" });
  field.setAttribute("aria-describedby", `problem-${id}`);
  onEntry(field, (text) => move(name, text, usual));
  updates.push(() => showValue(field, state.get(id) ?? String(usual ?? "")));
  const undo = make("button", { type: "button", className: "undo", title: "Undo", ariaLabel: `Undo ${label}` }, "↺");
  undo.addEventListener("click", () => {
    move(name, undefined, usual);
    field.focus();
  });
  return row(name, [make("label", { htmlFor: id }, label), undo, field], ...below);
}

/** @param {Slider} control */
function slider({ name, label, value, rest, hints, is_buffer, works_with, from, to, step, keys }) {
  const range = make("input", { type: "range", min: String(from), max: String(to), step: String(step), ariaLabel: label });
  range.addEventListener("input", () => move(name, range.value, value));
  const hint = make("p", { id: `hint-${name}`, className: "hint" });
  range.setAttribute("aria-describedby", hint.id);
  const resting = rest === null ? "" : String(value ?? Number(rest.toPrecision(3)));
  const element = numberRow(name, label, value, resting, range, hint);
  if (is_buffer) hint.after(make("p", { className: "hint opening-buffers" }));
  element.title = keys.join("\n");
  updates.push(() => {
    const moved = state.get(`set.${name}`);
    range.value = range.ariaValueText = moved ?? resting;
    // With no number to rest at, any place would mislead.
    range.hidden = (moved ?? rest) === null;
    const needed = controls.get(works_with ?? "");
    const isIdle = needed && (state.get(`set.${needed.name}`) ?? String(needed.value)) === "false";
    hint.textContent = isIdle ? `No effect while “${needed.label}” is off.` : hints[moved === undefined ? 0 : 1];
  });
  return element;
}

/** @param {Switch | Policy} control */
function toggle(control) {
  const { name, label, value } = control;
  const box = make("input", { id: `set.${name}`, type: "checkbox" });
  box.addEventListener("change", () => move(name, String(box.checked), value));
  const fields =
    control.kind === "policy"
      ? Object.entries(control.fields).map(([field, usual]) => numberRow(`${name}.${field}`, control.labels[field], usual, ""))
      : [];
  updates.push(() => {
    box.checked = (state.get(box.id) ?? String(value)) === "true";
    fields.forEach((field) => (field.hidden = !box.checked));
  });
  const title = control.kind === "policy" ? control.text : name;
  return row(name, [make("label", { title }, box, " ", label)], ...fields);
}

/** @param {string} text The buffers that firms really open with, which a slider does not settle alone. */
export function showOpeningBuffers(text) {
  document.querySelectorAll(".opening-buffers").forEach((it) => (it.textContent = text));
}

/**
 * Where a slider stands now.
 * @param {string} name
 */
export function positionOf(name) {
  const control = controls.get(name);
  return Number(state.get(`set.${name}`) ?? (control?.kind === "slider" ? control.rest : null) ?? NaN);
}

/**
 * A control's value in words.
 * @param {string} name
 * @param {unknown} value
 */
export function inWords(name, value) {
  const [, policy, field] = name.match(/^(.*)\.(\w+)$/) ?? [];
  const owner = controls.get(policy);
  const ofPolicy = owner?.kind === "policy" && owner.labels[field] ? `${owner.label}, ${owner.labels[field]}` : name;
  return `${controls.get(name)?.label ?? ofPolicy}: ${typeof value === "boolean" ? (value ? "on" : "off") : value}`;
}

/** @param {Control} control */
function add(control) {
  if (controls.has(control.name)) return;
  controls.set(control.name, control);
  const group = groups.get(control.group) ?? make("fieldset", {}, make("legend", {}, control.group));
  if (!groups.has(control.group)) byId("controls").append(group);
  groups.set(control.group, group);
  group.append(control.kind === "slider" ? slider(control) : toggle(control));
}

function addedKeys() {
  return state.get("add")?.split(",") ?? [];
}

async function search() {
  const [box, list] = [byId("search", HTMLInputElement), byId("found")];
  const words = box.value.trim();
  const found = words ? (await ask("search", "search", { words })).controls : [];
  if (words !== box.value.trim()) return;
  const items = found.map((control) => {
    const button = make("button", { type: "button" }, control.name);
    button.addEventListener("click", () => {
      const added = controls.has(control.name) ? addedKeys() : [...addedKeys(), control.name];
      add(control);
      change(["add", added.join(",") || undefined]);
      box.value = "";
      list.replaceChildren();
      byId(`set.${control.name}`).focus();
    });
    return make("li", {}, button);
  });
  list.replaceChildren(...(words && !items.length ? [make("li", {}, "No number or switch has that name.")] : items));
  list.scrollIntoView({ block: "nearest" });
}

/**
 * Lays out these controls, and those for the other keys that the address names.
 * @param {Control[]} offered
 */
export async function layOutControls(offered) {
  offered.forEach(add);
  const set = [...state.keys()].filter((name) => name.startsWith("set.") && !document.getElementById(name));
  for (const words of new Set([...addedKeys(), ...set.map((name) => name.slice("set.".length))])) {
    const [first] = (await ask("search", "search", { words })).controls;
    if (first?.name === words) add(first);
  }
  const update = () => updates.forEach((it) => it());
  onChange(update);
  update();
  byId("search").addEventListener("input", () =>
    search().catch((error) => error instanceof Unanswered || showProblem("page", error.message)),
  );
}
