// Prints each kind of report to an A4 PDF in Chromium, and measures its text. Run it with .ci/browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { getDocument } from "pdfjs-dist/legacy/build/pdf.mjs";
import { addressOf, ebbtide, launchChromium } from "./support.js";

/** @typedef {import("playwright-core").Page} Page */

const SMALLEST_POINTS = 9;
/** The style sheet's 12 mm, in points, less a little for rounding. */
const MARGIN = 33;

const browser = await launchChromium();

/**
 * Each piece of text on paper, with its size in points.
 * @param {Page} page
 */
async function printed(page) {
  const pdf = await getDocument({ data: new Uint8Array(await page.pdf({ format: "A4" })), verbosity: 0 }).promise;
  const pieces = [];
  for (let number = 1; number <= pdf.numPages; number++) {
    const sheet = await pdf.getPage(number);
    for (const item of (await sheet.getTextContent()).items) {
      if (!("str" in item) || !item.str.trim()) continue;
      const [a, b, c, d, start] = item.transform;
      const ends = [start, start + (item.width * a) / Math.hypot(a, b)];
      const isInside = ends.every((x) => x >= MARGIN && x <= sheet.view[2] - MARGIN);
      pieces.push({ text: item.str, points: Math.hypot(c, d), isInside, sheet: number });
    }
  }
  await pdf.destroy();
  return pieces;
}

/**
 * What a reader would notice if printing changed it.
 * @param {Page} page
 */
function state(page) {
  return page.evaluate(() => ({ html: document.querySelector("main")?.outerHTML, scrollY }));
}

/** @param {string} text */
function squeezed(text) {
  return text.normalize("NFKC").replace(/\s/g, "");
}

const LONG = "a_name_with_no_spaces_that_is_longer_than_any_column_should_be";

for (const [name, width, file, ...commands] of /** @type {const} */ ([
  ["a daily run", 1280, "daily/report.html", "run swes --set days=4 --out daily"],
  ["a batch", 1920, "batch/report.html", "batch --set days=2 --seeds 2 --sweep shock.scale=1,2 --sweep feedback.rounds=1,2 --out batch"],
  ["a comparison", 1280, "daily/comparison.html", `run swes --set days=2 --set shock.scale=-1 --json --out ${LONG}`, `report daily ${LONG}`],
  ["a run with long titles on its axes", 1280, "house/report.html", "run clearing-house --set days=3 --json --out house"],
  ["a paper model", 390, "paper/report.html", "run swp809-layer2 --out paper"],
])) {
  test(`${name} prints whole at 9 points or more, and is then as it was`, async () => {
    commands.forEach((command) => ebbtide(command));
    const page = await browser.newPage({ viewport: { width, height: 900 } });
    page.setDefaultTimeout(90_000);
    /** @type {Error[]} */
    const errors = [];
    page.on("pageerror", (error) => errors.push(error));
    await page.goto(addressOf(file));
    await page.waitForSelector("body[data-drawn]");
    // As a change in the window's size does.
    await page.$$eval(".panel:not([hidden]) .chart", (all) => Promise.all(all.map((it) => Plotly.Plots.resize(/** @type {HTMLElement} */ (it)))));
    await page.evaluate(() => scrollTo(0, 700));
    const before = await state(page);

    const pieces = await printed(page);
    assert.deepEqual(pieces.filter((it) => it.points < SMALLEST_POINTS || !it.isInside).slice(0, 5), []);
    // Each column's ends, even in a folded table, and each label that a chart cannot do without.
    const wanted = "th, tr:is(:first-child, :last-child) td.number, .panel:not([hidden]) :is(.legendtext, .xtitle, .ytitle)";
    const onPaper = squeezed(pieces.map((it) => it.text).join(""));
    const texts = await page.locator(wanted).allTextContents();
    assert.ok(texts.length > 20);
    assert.deepEqual(texts.filter((text) => !onPaper.includes(squeezed(text))), []);

    assert.deepEqual(await state(page), before);
    assert.deepEqual(errors, []);
    await page.close();
  });
}
