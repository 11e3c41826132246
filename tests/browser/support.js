// What the tests of reports share.

import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

export const PROGRAM = process.env.EBBTIDE ?? "ebbtide";
/** What a chart has drawn if it shows any data. */
export const MARKS = ".point, .js-line, .hm image, .contourfill path, .sankey-link";

export const folder = mkdtempSync(join(tmpdir(), "ebbtide-pages-"));
after(() => rmSync(folder, { recursive: true }));

export async function launchChromium() {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM,
    args: ["--disable-gpu", "--disable-quic"],
  });
  after(() => browser.close());
  return browser;
}

/**
 * @param {string} line Arguments with no spaces in them.
 * @param {string[]} more
 */
export function ebbtide(line, ...more) {
  execFileSync(PROGRAM, [...line.split(" "), ...more], { cwd: folder, stdio: "pipe" });
}

/** @param {string} file */
export function addressOf(file) {
  return pathToFileURL(join(folder, file)).href;
}

/**
 * @param {import("playwright-core").Page} page
 * @param {string} title
 */
export function figure(page, title) {
  return page.locator("figure", { has: page.locator("h3", { hasText: title }) });
}
