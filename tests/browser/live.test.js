// Works the page of `ebbtide serve` in headless Chromium. Run it with .ci/browser.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const PROGRAM = process.env.EBBTIDE ?? "ebbtide";
const SEEDS = 9;

const folder = mkdtempSync(join(tmpdir(), "ebbtide-live-"));
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** @param {Page} page */
async function settled(page) {
  await page.waitForSelector("body[data-state=done]");
}

/**
 * Serves a scenario, lets `use` work its page, and checks what must hold for every page.
 * @param {string} line Arguments with no spaces in them.
 * @param {(page: Page) => Promise<void>} use
 */
async function serve(line, use, { hash = `seeds=${SEEDS}`, width = 1366 } = {}) {
  const server = spawn(PROGRAM, ["serve", "--port=0", ...line.split(" ")], { cwd: folder, stdio: ["ignore", "pipe", "ignore"] });
  const page = await browser.newPage({ viewport: { width, height: 768 } });
  try {
    const [address] = await once(createInterface(server.stdout), "line", { signal: AbortSignal.timeout(60_000) });
    page.setDefaultTimeout(120_000);
    /** @type {string[]} */
    const faults = [];
    page.on("console", (message) => faults.push(`console: ${message.text()}`));
    page.on("pageerror", (error) => faults.push(`error: ${error.message}`));
    page.on("request", (request) => {
      if (![address, "data:", "blob:"].some((own) => request.url().startsWith(own))) faults.push(request.url());
    });
    await page.goto(`${address}#${hash}`);
    await settled(page);
    await use(page);
    assert.ok(await page.$$eval("html, aside, main", (all) => all.every((it) => it.scrollWidth <= it.clientWidth)));
    assert.doesNotMatch(await page.innerText("body"), /NaN|undefined|Infinity|null/);
    assert.deepEqual(faults, []);
  } finally {
    await page.close();
    server.kill();
  }
}

/**
 * Each headline's median, once the page has settled.
 * @param {Page} page
 */
async function figures(page) {
  await settled(page);
  const tiles = await page.$$eval("#tiles > div", (all) => all.map((it) => [it.dataset.metric, Number(it.dataset.median)]));
  assert.ok(tiles.length >= 4);
  return Object.fromEntries(tiles);
}

/**
 * Holds the page's figures to the medians of a `batch` command that writes to `seeds`.
 * @param {Page} page
 * @param {string} command
 */
async function assertFiguresOf(page, command) {
  execFileSync("sh", ["-c", `ebbtide() { "$0" "$@"; }; ${command} --force --no-report`, PROGRAM], { cwd: folder, stdio: "pipe" });
  const lines = readFileSync(join(folder, "seeds/runs.csv"), "utf8").trim().split(/\r?\n/);
  const [header, ...runs] = lines.map((line) => line.split(","));
  const shown = await figures(page);
  const medians = Object.keys(shown).map((metric) => {
    const values = runs.map((run) => Number(run[header.indexOf(metric)])).sort((a, b) => a - b);
    return [metric, values[(values.length - 1) / 2]];
  });
  assert.deepEqual(shown, Object.fromEntries(medians));
}

/** @param {string[]} settings */
function batchOfSwes(...settings) {
  return `ebbtide batch swes --seeds ${SEEDS} --out seeds ${settings.map((it) => `--set ${it}`).join(" ")}`;
}

/**
 * @param {Page} page
 * @param {string} id
 * @param {string} text
 */
async function enter(page, id, text) {
  await page.fill(`[id="${id}"]`, text);
  await page.keyboard.press("Enter");
  await settled(page);
}

/**
 * Clicks the middle of an element that lies under Plotly's layer for the pointer.
 * @param {Page} page
 * @param {string} selector
 */
async function clickMark(page, selector) {
  const mark = page.locator(selector).first();
  await mark.scrollIntoViewIfNeeded();
  const box = await mark.boundingBox();
  assert.ok(box);
  await page.mouse.move(box.x + box.width / 2, box.y + box.height / 2, { steps: 3 });
  await page.waitForSelector(".hovertext");
  await page.mouse.click(box.x + box.width / 2, box.y + box.height / 2);
}

test("a slider, a burst, a bad value and a reload all end at the figures of batch", async () => {
  await serve("swes", async (page) => {
    const [opening, shock] = [await figures(page), page.getByRole("slider", { name: "Shock size" })];
    const fan = () => page.locator("#figures .chart").first().locator(".js-line").last().getAttribute("d");
    const openingFan = await fan();
    await shock.press("ArrowRight");
    await assertFiguresOf(page, batchOfSwes("shock.scale=1.05"));
    assert.notDeepEqual(await figures(page), opening);
    assert.notEqual(await fan(), openingFan);
    assert.match(await page.innerText("#tiles"), / from /);

    for (let step = 0; step < 15; step += 1) await shock.press("ArrowRight", { delay: 10 * (step % 6) });
    await page.getByLabel("Investors redeem").uncheck();
    await assertFiguresOf(page, batchOfSwes("shock.scale=1.8", "feedback.redemptions=false"));
    const [good, address] = [await figures(page), page.url()];

    for (const [bad, error] of /** @type {const} */ ([["-1", /capacity_scale/], ["lots", /takes a number/]])) {
      await enter(page, "set.dealers.capacity_scale", bad);
      assert.match(await page.innerText('[data-control="dealers.capacity_scale"] .problem'), error);
      assert.deepEqual([await figures(page), page.url()], [good, address]);
    }
    await enter(page, "seeds", "5000");
    assert.match(await page.innerText("#problem-seeds"), /1 to 1000/);

    await page.getByRole("button", { name: "Pin as baseline" }).click();
    await settled(page);
    await page.reload();
    assert.deepEqual(await figures(page), good);
    assert.equal(await shock.inputValue(), "1.8");
    assert.equal(await page.getByLabel("Investors redeem").isChecked(), false);
    assert.match(await page.innerText("#baseline"), /Shock size \(×\): 1.8/);
    await page.getByRole("button", { name: "Reset" }).click();
    assert.deepEqual(await figures(page), opening);
  });
});

test("a policy and a key from the search are in the command, and the report is saved", async () => {
  const hash = "seeds=3&set.feedback.rounds=-2&set.cash=0.8";
  await serve("swes --set days=3 --set published=[]", async (page) => {
    assert.match(await page.innerText('[data-control="feedback.rounds"] .problem'), /feedback.rounds/);
    await page.getByLabel("A backstop for gilts").check();
    await enter(page, "set.backstop.daily_limit", "900");
    await page.fill("#search", "gilt decay");
    await page.getByRole("button", { name: "markets.gilt.decay", exact: true }).press("Enter");
    await enter(page, "set.markets.gilt.decay", "0.45");
    await page.reload();
    await settled(page);
    assert.equal(await page.inputValue('[id="set.markets.gilt.decay"]'), "0.45");
    await page.getByRole("button", { name: "Command", exact: true }).click();
    const command = await page.innerText("#commands pre");
    assert.match(command, /Backstop.*daily_limit=900.*lines\.cash=.*decay=0\.45/);
    await assertFiguresOf(page, command);
    const [download] = await Promise.all([page.waitForEvent("download"), page.click("#save")]);
    assert.match(readFileSync(await download.path(), "utf8"), /<code>markets.gilt.decay=0.45<\/code>/);
  }, { hash, width: 1024 });
});

test("the network follows the day, a firm's name stays text, and the map moves the sliders", async () => {
  const name = "<img src=x onerror=alert(1)> & Co";
  writeFileSync(join(folder, "firms.csv"), `name,size\n${name},900\n`);
  await serve("leverage-cascade --set population.file=firms.csv --set shock.scale=3", async (page) => {
    await page.getByRole("button", { name: "Network" }).click();
    await settled(page);
    await page.getByRole("slider", { name: "Day" }).and(page.locator("#day")).press("End");
    await settled(page);
    assert.match(await page.innerText("#day-summary"), /^Day 6:.*1 firm had defaulted/);
    await clickMark(page, "#rings .scatterlayer .point");
    await page.waitForURL(/firm=/);
    await settled(page);
    assert.ok((await page.innerText("#story")).startsWith(name));
    assert.equal(await page.inputValue("#firm"), name);
    assert.equal(await page.locator("img").count(), 0);

    await page.getByRole("button", { name: "Map" }).click();
    await enter(page, "steps", "99");
    assert.match(await page.innerText("#problem-steps"), /3 to 21/);
    await enter(page, "steps", "3");
    await clickMark(page, "#map-figures .hm image");
    await page.waitForURL(/set\.shock\.scale=1\.5&set\.price_impact=3/);
    await settled(page);
  }, { hash: "seeds=1&steps=3", width: 1920 });
});

for (const line of ["swp803", "swp809-layer3", "bank-choice-lloyds --set paths=20000"]) {
  test(`${line} has sliders, figures and its own charts`, async () => {
    await serve(line, async (page) => {
      const opening = await figures(page);
      await page.getByRole("slider").first().press("PageUp");
      assert.notDeepEqual(await figures(page), opening);
      await assertFiguresOf(page, (await page.textContent("#commands pre")) ?? "");
      assert.ok((await page.locator("#figures .js-plotly-plot").count()) > 1);
    }, { hash: "" });
  });
}
