// Works the page of `ebbtide serve` in headless Chromium. Run it with .ci/browser.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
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
/** @type {import("node:child_process").ChildProcess[]} */
const servers = [];
after(async () => {
  servers.forEach((server) => server.kill());
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** @param {Page} page */
async function settled(page) {
  await page.waitForSelector("body[data-state=done]");
}

/**
 * Starts a server on a free port, or on the one that the line names.
 * @param {string} line Arguments with no spaces in them.
 */
async function start(line) {
  const port = line.includes("--port") ? [] : ["--port=0"];
  const server = spawn(PROGRAM, ["serve", ...port, ...line.split(" ")], { cwd: folder, stdio: ["ignore", "pipe", "ignore"] });
  servers.push(server);
  const [address] = await once(createInterface(server.stdout), "line", { signal: AbortSignal.timeout(60_000) });
  return { server, address: String(address), port: Number(new URL(address).port) };
}

/**
 * Serves a scenario, lets `use` work its page, and checks what must hold for every page.
 * @param {string} line Arguments with no spaces in them.
 * @param {(page: Page) => Promise<void>} use
 */
async function serve(line, use, { hash = `seeds=${SEEDS}`, width = 1280 } = {}) {
  const { server, address } = await start(line);
  const page = await browser.newPage({ viewport: { width, height: 720 } });
  try {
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
  assert.ok(tiles.length >= 3);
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
  // In one step: Plotly gives a click to the last mark that it noticed, which may be one on the way.
  await page.mouse.move(box.x + box.width / 2, box.y + box.height / 2);
  await page.waitForSelector(".hovertext");
  await page.mouse.click(box.x + box.width / 2, box.y + box.height / 2);
}

/**
 * @param {Page} page
 * @param {string} selector
 */
async function assertInSight(page, selector) {
  const [box, window] = [await page.locator(selector).first().boundingBox(), page.viewportSize()];
  assert.ok(box && window && box.y >= 0 && box.y + box.height <= window.height, `${selector} is at ${JSON.stringify(box)}`);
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
    assert.doesNotMatch(page.url(), /steps=99/);
    await enter(page, "steps", "3");
    await clickMark(page, "#map-figures .hm image");
    await page.waitForURL(/set\.shock\.scale=1\.5&set\.price_impact=3/);
    assert.equal(await page.evaluate(() => document.activeElement?.id), "map-figures");
    await settled(page);
  }, { hash: "seeds=1&steps=3&metric=defaults", width: 1920 });
});

test("a small window shows a slider's real value, a policy's numbers, the network and a story", async () => {
  await serve("ldi-2022-no-support --set days=3", async (page) => {
    const buffer = page.getByRole("slider", { name: "LDI yield buffer" });
    assert.equal(await buffer.inputValue(), "150");
    assert.match(await page.innerText('[data-control="yield_buffer"]'), /they open with \d+ to \d+/);
    assert.match(await page.innerText('[data-metric="losses"] .whole >> nth=0'), /^-£\d/);
    assert.match(await page.innerText('[data-control="yield_buffer"]'), /130 to 170/);
    await page.getByLabel("Sales move prices").uncheck();
    assert.match(await page.innerText('[data-control="price_impact"]'), /No effect while/);
    const total = page.locator('[data-control="backstop"]').getByLabel("Total (£m)", { exact: true });
    assert.ok(await total.evaluate((it) => it.scrollWidth <= it.clientWidth));
    await settled(page);
    const colours = await page.$$eval("#tiles dd:not(.detail)", (all) => all.map((it) => getComputedStyle(it).color));
    assert.equal(new Set(colours).size, 1);

    await page.getByRole("button", { name: "Network" }).click();
    await settled(page);
    await page.selectOption("#firm", "ldi_pooled_1");
    await settled(page);
    for (const part of ["#rings .main-svg", "#story", "#day"]) await assertInSight(page, part);
    await enter(page, "seed", "7");
    await enter(page, "seed", "seven");
    assert.match(await page.innerText("#problem-seed"), /whole number/);
    assert.match(page.url(), /seed=7(&|$)/);
  }, { hash: "seeds=1&set.backstop=true&set.backstop.size=12345678" });
});

test("many warnings leave the charts in sight, and old figures are dimmed until new ones come", async () => {
  execFileSync(PROGRAM, ["init", "listed", "--set", "days=2"], { cwd: folder, stdio: "pipe" });
  const types = ["bank", "ldi", "insurer", "hedge_fund", "fund", "money_fund"];
  await serve(`listed ${types.map((it) => `--set types.${it}.components.Reaction.usability=0.1`).join(" ")}`, async (page) => {
    assert.ok((await page.locator("#notes li").count()) >= 5);
    await assertInSight(page, "#figures .chart");

    const opacities = (/** @type {boolean} */ isDim) =>
      page.waitForFunction((isDim) => {
        const parts = [...document.querySelectorAll("#tiles, #figures .chart")];
        return parts.every((it) => Number(getComputedStyle(it).opacity) < 1 === isDim);
      }, isDim, { timeout: 10_000 });
    let release = () => {};
    const released = new Promise((resolve) => (release = () => resolve(null)));
    await page.route("**/ask", (route) => released.then(() => route.continue()));
    await page.getByRole("slider", { name: "Shock size" }).press("ArrowRight");
    await opacities(true);
    release();
    await settled(page);
    await opacities(false);
  }, { hash: "seeds=1" });
});

test("the map marks the present point, and the arrow keys move it from cell to cell", async () => {
  await serve("interbank", async (page) => {
    const chart = page.locator("#map-figures .js-plotly-plot");
    const ring = () => chart.evaluate((it) => Reflect.get(it, "data").at(-1)).then(({ x, y }) => [...x, ...y]);
    assert.deepEqual(await ring(), [1, 1]);
    await assertInSight(page, "#map-point");
    await page.focus("#map_seeds");
    await page.keyboard.press("Tab");
    for (const key of ["ArrowRight", "ArrowDown"]) await page.keyboard.press(key);
    const { defaults } = await figures(page);
    assert.deepEqual(await ring(), [1.5, 0.75]);
    assert.match(page.url(), /set\.shock\.scale=1\.5&set\.contagion\.external_recovery=0\.75/);
    const cell = await chart.evaluate((it) => Reflect.get(it, "data")[0].z[3][2]);
    assert.match(await page.innerText("#map-point"), new RegExp(`there: ${cell}\\b.* map's 5 seeds`));
    assert.match(await page.innerText("#map-point"), new RegExp(`\\b${defaults}\\b.* headlines' 9 seeds`));
  }, { hash: "seeds=9&tab=map&steps=5&metric=defaults" });
});

test("a page whose server has gone, or has been restarted, says so", async () => {
  const { server, address, port } = await start("interbank");
  const page = await browser.newPage();
  await page.goto(`${address}#seeds=1`);
  const opening = await figures(page);
  const move = () => page.getByRole("slider", { name: "Shock size" }).press("ArrowRight");
  server.kill();
  await once(server, "exit");
  await move();
  await page.getByText("The server does not answer").waitFor();
  await start(`leverage-cascade --port=${port}`);
  await move();
  await page.getByText("The server has been restarted").waitFor();
  assert.equal(await page.getAttribute('[data-metric="defaults"]', "data-median"), String(opening.defaults));
  await page.getByRole("button", { name: "Reload" }).click();
  await page.getByRole("heading", { name: "leverage-cascade" }).waitFor();
  await page.close();
});

test("the page works behind a proxy's path prefix, and says why if it is refused", async () => {
  const PREFIX = "/user/me/proxy/8322";
  let [port, keepsHost, isDown] = [0, true, false];
  const proxy = createServer((from, to) => {
    if (!from.url?.startsWith(PREFIX)) return void to.writeHead(404).end();
    if (isDown) return void to.writeHead(503).end("<h1>Down</h1>");
    const headers = keepsHost ? from.headers : { ...from.headers, host: `127.0.0.1:${port}` };
    const options = { host: "127.0.0.1", port, path: from.url.slice(PREFIX.length) || "/", method: from.method, headers };
    const onward = request(options, (answer) => answer.pipe(to.writeHead(answer.statusCode ?? 502, answer.headers)));
    from.pipe(onward.on("error", () => to.destroy()));
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (proxy.address()).port}`;
  const page = await browser.newPage();
  try {
    ({ port } = await start("interbank"));
    await page.goto(`${origin}${PREFIX}#seeds=1`, { waitUntil: "commit" });
    const opening = await figures(page);
    assert.equal(page.url(), `${origin}${PREFIX}/#seeds=1`);

    keepsHost = false;
    await page.reload();
    await page.locator(".failure").getByText("--allow-origin").waitFor();
    ({ port } = await start(`interbank --allow-origin ${origin}`));
    await page.reload();
    assert.deepEqual(await figures(page), opening);

    isDown = true;
    await page.getByRole("slider", { name: "Shock size" }).press("ArrowRight");
    await page.getByText("status 503").waitFor();
  } finally {
    await page.close();
    proxy.close().closeAllConnections();
  }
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
