/** The HTML report in a real browser. Set LXPLAY_SCREENSHOTS to a folder to keep a picture of each theme. */
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { renderHtml } from "../../src/report/html.js";
import { MARKUP, runWith, sampleRun } from "../unit/report/traffic-runs.js";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

let browser;
beforeAll(async () => {
  if (executablePath) browser = await chromium.launch({ executablePath });
});
beforeEach(({ skip }) => {
  skip(!browser && process.env.LXPLAY_REQUIRE_LIVE !== "1", "chromium is not on the PATH");
  expect(browser, "chromium is not on the PATH").toBeDefined();
});
afterAll(() => browser?.close());

/** `events` gathers every request, dialog and console message: a sound page has none. */
async function open(result, options = {}) {
  const page = await browser.newPage({ offline: true, viewport: { width: 1100, height: 800 }, ...options });
  const events = [];
  for (const name of ["request", "dialog", "console", "pageerror"]) page.on(name, () => events.push(name));
  await page.setContent(renderHtml(result));
  return { page, events };
}

function luminance(colour) {
  const [r, g, b] = colour.match(/[\d.]+/g).map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4);
  return 0.2126 * r + 0.7152 * g + 0.0722 * b;
}

function contrast(pair) {
  const [dark, light] = pair.map(luminance).sort((a, b) => a - b);
  return (light + 0.05) / (dark + 0.05);
}

test.each(["light", "dark"])("is legible in the %s theme, and loads nothing", async (colorScheme) => {
  const { page, events } = await open(sampleRun(), { colorScheme });
  const { background, pairs } = await page.evaluate(() => {
    const style = (element) => globalThis.getComputedStyle(element);
    const all = (selector) => [...globalThis.document.querySelectorAll(selector)];
    const behind = (element) =>
      style(element).backgroundColor.startsWith("rgba")
        ? behind(element.parentElement)
        : style(element).backgroundColor;
    return {
      background: behind(all("main")[0]),
      pairs: [
        ...all("h1, h2, h3, td, li, pre, .tag, .soft, .line").map((each) => [style(each).color, behind(each)]),
        ...all(".tile:not(.same)").map((tile) => ["text", "rect"].map((part) => style(tile.querySelector(part)).fill)),
      ],
    };
  });
  expect(luminance(background) > 0.5).toBe(colorScheme === "light");
  expect(Math.min(...pairs.map(contrast))).toBeGreaterThan(4.5);
  expect(events).toEqual([]);
  const folder = process.env.LXPLAY_SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `report-${colorScheme}.png`), fullPage: true });
});

test("the picture shows what opens and closes, with every label whole and apart", async () => {
  const { page } = await open(sampleRun());
  const picture = page.getByRole("img").first();
  expect(await picture.locator(".closed title").allTextContents()).toEqual(["tcp 22 from 192.0.2.128/25: closes"]);
  expect(await picture.locator(".opened title").allTextContents()).toContain(
    "tcp 8443 from 10.0.0.0/8 except 10.9.0.0/16: opens",
  );

  const boxesOf = (elements) => elements.map((element) => element.getBoundingClientRect().toJSON());
  const [frame] = await picture.evaluateAll(boxesOf);
  const labels = (await picture.locator("text").evaluateAll(boxesOf)).filter(({ width }) => width > 0);
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  expect(labels.filter(({ left, right }) => left < frame.left || right > frame.right)).toEqual([]);
  expect(labels.filter((a) => labels.some((b) => a !== b && meet(a, b)))).toEqual([]);
});

test("fits a phone without sideways scrolling", async () => {
  const { page } = await open(sampleRun(), { viewport: { width: 375, height: 700 } });
  expect(await page.locator("html").evaluate((html) => html.scrollWidth)).toBe(375);
});

test("users' text stays text", async () => {
  const { page, events } = await open(runWith(MARKUP));
  expect(await page.locator("script, img, a").count()).toBe(0);
  expect(await page.locator(".notice.warning").first().locator("pre").allTextContents()).toEqual(MARKUP.split("\n"));
  expect(events).toEqual([]);
});
