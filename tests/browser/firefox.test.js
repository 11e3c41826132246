// Opens a report and the live page in Debian's Firefox, over WebDriver BiDi. Run it with .ci/browser.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import puppeteer from "puppeteer-core";
import { MARKS, PROGRAM, addressOf, ebbtide, folder } from "./support.js";

/** @typedef {import("puppeteer-core").Page} Page */

// Playwright sends commands that Firefox's extended support release does not know.
const browser = await puppeteer.launch({ browser: "firefox", executablePath: process.env.FIREFOX, timeout: 90_000 });
after(() => browser.close());

/**
 * Opens a page, lets `use` work it, and checks that no script failed.
 * @param {string} address
 * @param {(page: Page) => Promise<void>} use
 */
async function visit(address, use) {
  const page = await browser.newPage();
  await page.setViewport({ width: 1366, height: 900 });
  page.setDefaultTimeout(90_000);
  /** @type {string[]} */
  const errors = [];
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("pageerror", (error) => errors.push(String(error)));
  await page.goto(address);
  await use(page);
  assert.deepEqual(errors, []);
  await page.close();
}

test("a report draws its charts in Firefox, and a menu works", async () => {
  ebbtide("run swes --set days=3 --json --out daily");
  await visit(addressOf("daily/report.html"), async (page) => {
    await page.waitForSelector("body[data-drawn]");
    const shown = ".panel:not([hidden]) .chart";
    const drawn = await page.$$eval(shown, (all, marks) => all.map((it) => Boolean(it.querySelector(marks))), MARKS);
    assert.ok(drawn.length > 10 && drawn.every(Boolean));

    const figure = await page.waitForSelector("figure:has(option:nth-child(2))");
    assert.ok(figure);
    const label = await figure.$eval("option:nth-child(2)", (option) => option.value);
    await (await figure.$("select"))?.select(label);
    assert.ok((await figure.$eval(shown, (chart) => chart.ariaLabel))?.endsWith(label));
    assert.ok(await figure.$(`${shown} :is(${MARKS})`));
  });
});

test("the live page draws its charts in Firefox, and a slider changes a headline", async () => {
  const server = spawn(PROGRAM, ["serve", "--port=0", "--set=days=3"], { cwd: folder, stdio: ["ignore", "pipe", "ignore"] });
  try {
    const [address] = await once(createInterface(server.stdout), "line", { signal: AbortSignal.timeout(60_000) });
    await visit(`${address}#seeds=3`, async (page) => {
      await page.waitForSelector("body[data-state=done]");
      await page.waitForSelector(`.chart :is(${MARKS})`);
      const headline = () => page.$eval("#tiles dd", (tile) => tile.textContent);
      const before = await headline();
      await page.focus("aside input[type=range]");
      await page.keyboard.press("End");
      const hasChanged = (/** @type {string} */ before) =>
        document.body.dataset.state === "done" && document.querySelector("#tiles dd")?.textContent !== before;
      await page.waitForFunction(hasChanged, {}, before);
      assert.match(await headline(), /\d/);
    });
  } finally {
    server.kill();
  }
});
