// A browser may end a line between a minus sign and its currency, so that a gain reads as a loss.

/**
 * Keeps each negative amount in some elements' own text on one line.
 * @param {Iterable<Element>} elements
 */
export function keepSignsWithAmounts(elements) {
  for (const text of [...elements].flatMap((element) => [...element.childNodes])) {
    const parts = text instanceof Text ? text.data.split(/((?<!\w)-[^\s\w-]\d\S*)/) : [];
    if (parts.length < 2) continue;
    const whole = (/** @type {string} */ textContent) => Object.assign(document.createElement("span"), { className: "whole", textContent });
    text.replaceWith(...parts.map((part, index) => (index % 2 ? whole(part) : part)));
  }
}
