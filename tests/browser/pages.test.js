// Opens each kind of report in headless Chromium. Run it with .ci/browser.

import assert from "node:assert/strict";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { MARKS, addressOf, ebbtide, figure, folder, launchChromium } from "./support.js";

/** @typedef {import("playwright-core").Page} Page */

const NARROW = 390;

const browser = await launchChromium();

/**
 * Opens a page, lets `use` work it, and checks what must hold for every page.
 * @param {string} file
 * @param {(page: Page) => Promise<void>} use
 */
async function visit(file, use, width = 1280) {
  const url = addressOf(file);
  const page = await browser.newPage({ viewport: { width, height: 900 }, offline: true });
  page.setDefaultTimeout(90_000);
  /** @type {string[]} */
  const faults = [];
  page.on("console", (message) => faults.push(`console: ${message.text()}`));
  page.on("pageerror", (error) => faults.push(`error: ${error.message}`));
  page.on("dialog", (dialog) => dialog.dismiss().then(() => faults.push("a dialog opened")));
  page.on("request", (request) => {
    const isOwn = request.url() === url || /^(data|blob):/.test(request.url());
    if (!isOwn) faults.push(`request: ${request.url()}`);
  });
  await page.goto(url);
  await page.waitForSelector("body[data-drawn]");
  await assertChartsHaveData(page);
  await use(page);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  assert.doesNotMatch(await page.innerText("main"), /NaN|undefined|Infinity/);
  assert.deepEqual(faults, []);
  await page.close();
}

/**
 * Every chart holds numbers, even one behind a menu, and each that shows has drawn some marks.
 * @param {Page} page
 */
async function assertChartsHaveData(page) {
  const charts = await page.$$eval(
    ".chart",
    (charts, marks) =>
      charts.map((chart) => {
        /** @type {{ data: { x?: unknown[], y?: unknown[], link?: { value: unknown[] } }[] }} */
        const { data } = JSON.parse(chart.nextElementSibling?.textContent ?? "");
        const values = data.flatMap((trace) => [trace.x, trace.y, trace.link?.value].flat());
        const isDrawn = Boolean(chart.closest("[hidden]") ?? chart.querySelector(marks));
        const hasValues = values.some((it) => it !== null && it !== undefined);
        return { name: chart.ariaLabel, hasData: isDrawn && hasValues };
      }),
    MARKS,
  );
  assert.ok(charts.length > 1);
  assert.deepEqual(charts.filter((chart) => !chart.hasData), []);
}

/** @param {string[]} titles Figures that the page must draw. */
function showing(...titles) {
  return async (/** @type {Page} */ page) => {
    for (const title of titles) {
      assert.ok(await figure(page, title).locator(".main-svg").count(), `${title} is not drawn`);
    }
  };
}

test("a daily run has its charts, and its menus and tables work", async () => {
  ebbtide("run swes --attribution --out daily");
  await visit("daily/report.html", async (page) => {
    await showing(
      ...["caused by sales", "spread across firms", "B0 to B3", "Margin calls by sector"],
      ...["From needs to the sources", "Repo asked", "by bank and day", "Constraint headroom"],
      ...["The network", "Feedback by sector", "What each channel adds"],
      ...["The headlines, day by day", "This run among other seeds", "Need against capacity"],
    )(page);
    const first = page.getByRole("region", { name: "The firms that run out first" });
    const shown = () => first.locator("tbody tr:visible td:first-child").allTextContents();
    const [all, box] = [await shown(), page.getByLabel("Search: The firms that run out first")];
    await box.fill(" POOLED ldi");
    const pooled = all.filter((name) => name.startsWith("ldi_pooled"));
    assert.ok(pooled.length > 0 && pooled.length < all.length);
    assert.deepEqual(await shown(), pooled);
    await box.fill("");
    assert.deepEqual(await shown(), all);
    await figure(page, "Who sold").locator("select").selectOption("Corporate");
    assert.equal(await figure(page, "Who bought").locator("select").inputValue(), "Corporate");
    await assertChartsHaveData(page);

    const firms = page.getByRole("region", { name: "The most stressed firms" });
    for (const sign of [-1, 1]) {
      await firms.getByRole("button", { name: "Size" }).click();
      const cells = await firms.locator("td:nth-child(4)").allTextContents();
      const sizes = cells.map((cell) => Number(cell.replaceAll(",", "")));
      assert.equal(sizes.length, 80);
      assert.deepEqual(sizes, sizes.toSorted((a, b) => sign * (a - b)));
    }
  });
});

test("a run with securities shows the worst of them, and who hurt whom", async () => {
  ebbtide("run bond-funds --json --out funds");
  await visit("funds/report.html", async (page) => {
    await showing("that sales hit hardest", "sales cost most")(page);
    const pairs = page.getByRole("region", { name: "Who hurt whom" });
    assert.equal(await pairs.locator("tbody tr").count(), 20);
  });
});

test("a cascade is drawn round by round, and a ranking has its charts", async () => {
  ebbtide("run interbank --set contagion.rule=Cascade --json --out rounds");
  await visit("rounds/report.html", showing("Who brought down whom", "Credit losses by round"));
  ebbtide("rank interbank --set contagion.rule=DebtRank --set shock.scale=0 --firms 30 --seeds 2 --out ranking");
  await visit("ranking/report.html", showing("The failures that add most", "All failures"), NARROW);
});

test("users' names show as text, in tables, on axes, in legends and under the pointer", async () => {
  const names = ["<script>alert(1)</script>", "<a href=x>link</a>", "</script><!--%{x}&amp;<b>"];
  const sector = "<i>sector</i><img src=x onerror=alert(1)>";
  /** @type {(file: string, change: (text: string) => string) => void} */
  const edit = (file, change) => {
    const path = join(folder, "own", file);
    writeFileSync(path, change(readFileSync(path, "utf8")));
  };
  ebbtide("init own");
  for (const file of ["population.csv", "links.csv"]) {
    edit(file, (text) => text.replace(/bank_large_([123])\b/g, (_, number) => names[number - 1]));
  }
  edit("types/insurer.ron", (text) => text.replace(/sector: "\w+"/, `sector: "${sector}"`));
  const settings = [`--set=name="${names[0]}"`, `--set=description="${sector}"`];
  ebbtide("run own --set days=3 --out named", ...settings);

  await visit("named/report.html", async (page) => {
    assert.equal(await page.textContent("h1"), names[0]);
    const cells = await page.locator("td").allTextContents();
    const ticks = await figure(page, "by bank and day").locator(".ytick").allTextContents();
    for (const name of names) assert.ok(cells.includes(name) && ticks.includes(name), name);
    for (const labels of [".legendtext", ".annotation-text", ".node-label", "h4"]) {
      const texts = await page.locator(labels).allTextContents();
      assert.ok(texts.some((text) => text.includes(sector)), labels);
    }
    // Banks come first in the network, and the largest have the largest circles.
    const hovered = [];
    const network = figure(page, "The network");
    await network.scrollIntoViewIfNeeded();
    for (const circle of (await network.locator(".scatterlayer .point").all()).slice(0, 12)) {
      const box = await circle.boundingBox();
      assert.ok(box);
      await page.mouse.move(0, 0);
      await network.locator(".hovertext").waitFor({ state: "detached" });
      await page.mouse.move(box.x + box.width / 2, box.y + box.height / 2);
      hovered.push(await network.locator(".hovertext .line").first().textContent());
    }
    for (const name of names) assert.ok(hovered.includes(name), name);
    assert.equal(await page.locator(":is(header, main) :is(a:not(.modebar-btn), img, b, i)").count(), 0);
  });
});

test("a large system is aggregated, and fits a narrow screen", async () => {
  ebbtide("run swes --firms 5000 --set days=3 --out large");
  assert.ok(statSync(join(folder, "large/report.html")).size < 5.5e6);
  const isGrouped = async (/** @type {Page} */ page) => {
    assert.ok((await figure(page, "The network").locator(".scatterlayer .point").count()) <= 100);
  };
  await visit("large/report.html", isGrouped, NARROW);
});

/**
 * Twins that are both drawn have the same choice, ticks, colour scale and size of plot.
 * @param {Page} page
 */
async function assertTwinsMatch(page) {
  const sides = await page.$$eval("figure[data-same-scale]", (figures) =>
    figures.map((figure) => {
      const chart = figure.querySelector(".panel:not([hidden]) .chart");
      const plot = chart?.querySelector(".nsewdrag")?.getBoundingClientRect();
      if (!chart || !plot) return null;
      const placed = (/** @type {Element} */ tick) => {
        const { x, y } = tick.getBoundingClientRect();
        return `${tick.textContent} at ${Math.round(x - plot.x)}, ${Math.round(y - plot.y)}`;
      };
      return {
        title: figure.querySelector("h3")?.textContent.replace(/: \w+$/, ""),
        menu: [...figure.querySelectorAll("option")].map((it) => [it.value, it.selected]),
        ticks: [...chart.querySelectorAll(".xtick, .ytick")].map(placed).sort(),
        colours: [...chart.querySelectorAll(".cbaxis text")].map((it) => it.textContent),
        size: [plot.width, plot.height].map(Math.round),
      };
    }),
  );
  const pairs = sides.flatMap((side, index) => (index % 2 && side && sides[index - 1] ? [[sides[index - 1], side]] : []));
  assert.ok(pairs.length > 8);
  for (const [first, second] of pairs) assert.deepEqual(first, second);
}

test("twins show the same thing on the same axes, though the runs have different panels", async () => {
  ebbtide("run ldi-2022-no-support --json --no-report --set days=4 --set shock.scale=2 --out ldi");
  ebbtide("run swes --json --no-report --set days=14 --set shock.scale=-1 --out swes");
  ebbtide("report ldi swes");
  await visit("ldi/comparison.html", async (page) => {
    await assertTwinsMatch(page);
    const flows = await figure(page, "From needs to the sources").locator(".sankey").all();
    const [larger, smaller] = await Promise.all(flows.map(async (flow) => (await flow.boundingBox())?.height ?? NaN));
    assert.ok(smaller < larger / 2, "the smaller flows are drawn smaller");
    const lacking = page.locator("figure:has(.absent):has(.chart)").first();
    const twins = page.locator(`figure[data-link="${await lacking.getAttribute("data-link")}"]`);
    const index = await lacking.locator(".panel").evaluateAll((all) => all.findIndex((it) => it.matches(".absent")));
    const [label] = await lacking.locator("select").selectOption({ index });
    assert.equal(await lacking.locator(".panel:visible").textContent(), "This run has nothing to show here.");
    assert.ok((await twins.locator(".chart:visible").getAttribute("aria-label"))?.endsWith(label));
    await figure(page, "Risk factors").locator("select").last().selectOption({ index: 1 });
    await assertTwinsMatch(page);
  });
});

const SWEPT = "batch --set days=2 --seeds 3 --sweep shock.scale=1,2 --sweep feedback.rounds=1,2";
const SAMPLED = "batch --set days=2 --vary shock.scale=1:2 --vary feedback.crowding_bps=0:40";

for (const [name, command, ...titles] of [
  ["swept", `${SWEPT} --tables markets`, "Response to", "Heat map", "main metrics", "Fan charts"],
  ["sampled", `${SAMPLED} --samples 20`, "Parameter influence", "Response to"],
  ["cascade", "run leverage-cascade", "caused by sales", "Constraint headroom"],
  ["bonds", "run swp803", "Sales by investor", "breaking points"],
  ["system", "run swp809-layer2", "Prices", "Net purchases", "Short repo borrowing"],
  ["choice", "run bank-choice-lloyds --set paths=1000", "The utility surface", "equity payoff"],
]) {
  test(`the ${name} page has its charts, and fits a narrow screen`, async () => {
    ebbtide(`${command} --out ${name}`);
    await visit(`${name}/report.html`, showing(...titles), NARROW);
  });
}
