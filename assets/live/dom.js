// Finding and making elements. Text is only ever set as text, so a name cannot become markup.

import { keepSignsWithAmounts } from "../report/signs.js";

/**
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [kind]
 * @returns {T}
 */
export function byId(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof (kind ?? HTMLElement))) throw new Error(`the page lacks #${id}`);
  return /** @type {T} */ (element);
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * @param {string} id
 * @param {string[]} notes
 */
export function showNotes(id, notes) {
  const place = byId(id);
  // An open list stays open while the seeds fill in.
  if (place.dataset.notes === JSON.stringify(notes)) return;
  place.dataset.notes = JSON.stringify(notes);
  const summary = make("summary", {}, make("b", {}, notes.length > 1 ? `${notes.length} notes: ` : "Note: "), notes[0] ?? "");
  const list = make("ul", { tabIndex: 0 }, ...notes.map((note) => make("li", {}, note)));
  place.replaceChildren(...(notes.length ? [make("details", { className: "note" }, summary, list)] : []));
}

/**
 * Says why no answer can be had. An empty cause clears it.
 * @param {string} cause
 */
export function showFailure(cause) {
  byId("failure").hidden = !cause;
  byId("failure-cause").textContent = cause;
  if (!cause) return;
  byId("status").textContent = "Stopped";
  byId("failure").scrollIntoView({ block: "center" });
}

/**
 * @param {string} id
 * @param {string[]} findings
 */
export function showFindings(id, findings) {
  byId(id).replaceChildren(...findings.map((finding) => make("li", {}, finding)));
  keepSignsWithAmounts(byId(id).children);
}

/**
 * @param {string} id
 * @param {string[][]} options Each has a value and a label.
 * @param {string} chosen
 */
export function fillMenu(id, options, chosen) {
  const menu = byId(id, HTMLSelectElement);
  const offered = [...menu.options].map((option) => [option.value, option.textContent]);
  if (JSON.stringify(offered) !== JSON.stringify(options)) {
    menu.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
  }
  menu.value = chosen;
}

/**
 * Puts a message beside a field, or at the top if there is no such field. An empty one clears it.
 * @param {string} name
 * @param {string} message
 */
export function showProblem(name, message) {
  const place = document.getElementById(`problem-${name}`) ?? (message ? byId("problem-page") : null);
  if (place) place.textContent = message;
  document.getElementById(name)?.setAttribute("aria-invalid", String(Boolean(message)));
}

/**
 * Brings a field up to date, unless it holds a refused value or is being typed in.
 * @param {HTMLInputElement} field
 * @param {string} value
 */
export function showValue(field, value) {
  if (field.ariaInvalid !== "true" && !field.dataset.typed) field.value = value;
  fitToText(field);
}

/** @param {HTMLInputElement} field */
function fitToText(field) {
  field.style.setProperty("--characters", String((field.value || field.placeholder).length));
}

/**
 * Calls `take` when what was typed is entered.
 * @param {HTMLInputElement} field
 * @param {(text: string) => void} take
 */
export function onEntry(field, take) {
  field.addEventListener("input", () => {
    field.dataset.typed = "yes";
    fitToText(field);
  });
  field.addEventListener("blur", () => delete field.dataset.typed);
  field.addEventListener("change", () => {
    delete field.dataset.typed;
    take(field.value.trim());
  });
}
