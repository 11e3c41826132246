// All that the user has chosen, as the address holds it: `set.NAME` for a control, `pin.NAME` for
// the baseline's, and the ids of the other fields. What has its usual value is left out.

/** @typedef {Map<string, string>} State */
/** @typedef {Record<string, number | boolean | string>} Changes */

/** @type {State} */
export const state = new Map(new URLSearchParams(location.hash.slice(1)));

/** @type {(() => void)[]} */
const listeners = [];

/** @param {() => void} listener */
export function onChange(listener) {
  listeners.push(listener);
}

/**
 * Sets some entries, or with `undefined` removes them.
 * @param {[string, string | undefined][]} entries
 */
export function change(...entries) {
  for (const [name, value] of entries) {
    if (value === undefined) state.delete(name);
    else state.set(name, value);
  }
  listeners.forEach((listener) => listener());
}

/** @param {State} shown */
export function writeAddress(shown) {
  const hash = String(new URLSearchParams([...shown]));
  if (hash === location.hash.slice(1)) return;
  try {
    history.replaceState(null, "", hash ? `#${hash}` : location.pathname);
  } catch {
    // Safari refuses many changes in a short time. The next one catches up.
  }
}

/** @param {string} prefix */
export function namesWith(prefix) {
  return [...state.keys()].filter((name) => name.startsWith(prefix));
}

/**
 * What is no number or switch stays text, for the server to refuse by name.
 * @param {"set." | "pin."} prefix
 * @returns {Changes}
 */
export function changes(prefix) {
  const entries = namesWith(prefix).map((name) => {
    const text = state.get(name) ?? "";
    const number = text.trim() && Number.isFinite(Number(text)) ? Number(text) : text;
    return [name.slice(prefix.length), ["true", "false"].includes(text) ? text === "true" : number];
  });
  return Object.fromEntries(entries);
}

/**
 * What is no count is 0, which the server refuses with the range that it takes.
 * @param {string} name
 * @param {number} usual
 */
export function count(name, usual) {
  const text = state.get(name) ?? String(usual);
  return /^\d{1,9}$/.test(text) ? Number(text) : 0;
}
