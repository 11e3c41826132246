// Finding and making elements. Text is only ever set as text, so a name cannot become markup.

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
  byId(id).replaceChildren(...notes.map((note) => make("p", { className: "note" }, note)));
}

/**
 * @param {string} id
 * @param {string[]} findings
 */
export function showFindings(id, findings) {
  byId(id).replaceChildren(...findings.map((finding) => make("li", {}, finding)));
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
}

/**
 * Calls `take` when what was typed is entered.
 * @param {HTMLInputElement} field
 * @param {(text: string) => void} take
 */
export function onEntry(field, take) {
  field.addEventListener("input", () => (field.dataset.typed = "yes"));
  field.addEventListener("blur", () => delete field.dataset.typed);
  field.addEventListener("change", () => {
    delete field.dataset.typed;
    take(field.value.trim());
  });
}
