// A tester who has the guided page and the sample portal side by side, and sees nothing but their screens.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import axe from "axe-core";

/** @typedef {import("playwright-core").Page} Page */
/** @typedef {import("node:test").TestContext} Test */
/** @typedef {Record<string, string | undefined>} Reading The start of each choice, by a part of its question. */

export const CONSENT_CHECK = process.env.CONSENT_CHECK ?? "consent-check";
const NOT_SHOWN = "My software does not show this";

/**
 * Runs a program until the test ends, and waits for the address that it prints on a line like `line`.
 * @param {Test} test
 * @param {string[]} command
 * @param {RegExp} line
 */
async function start(test, [program, ...words], line) {
  const child = spawn(program, words, { stdio: ["ignore", "pipe", "inherit"] });
  test.after(() => void child.kill("SIGKILL"));
  const exit = once(child, "close");
  let printed = "";
  /** @type {string} */
  const url = await new Promise((resolve, reject) => {
    child.stdout.on("data", (text) => {
      const found = (printed += text).match(line);
      if (found) resolve(found[1]);
    });
    exit.then(() => reject(new Error(`${program} ended: ${printed}`)));
  });
  return { url, child, exit, printed: () => printed };
}

/** @param {string | undefined} text A line of the portal, such as "Given on 09/03/2024". */
function dayIn(text) {
  const [, day, month, year] = text?.match(/(\d\d)\/(\d\d)\/(\d{4})/) ?? [];
  return day && new Date(`${year}-${month}-${day}`).toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });
}

/**
 * @param {string} text
 * @param {[string, string][]} meanings What the portal says, and the choice that means it.
 */
const meaningOf = (text, meanings) => meanings.find(([said]) => text.includes(said))?.[1] ?? "Something else";

/**
 * Returns what a part of the portal says, in the words of the guided page.
 * @param {string} text
 * @returns {Reading}
 */
function read(text) {
  const lines = text.split("\n");
  const changes = lines.filter((line) => / at \d\d:\d\d/.test(line));
  const times = changes.map((line) => line.replace(/.*(\d\d)\/(\d\d)\/(\d{4}) at/, "$3-$2-$1"));
  const sorted = times.toSorted();
  const latest = changes[times.indexOf(sorted.at(-1) ?? "")];
  return {
    "What does the screen": meaningOf(text, [
      ["Something went wrong", "An error that gives no cause"],
      ["cannot be reached", "An error that says that the service is down"],
      ["was refused", "A refusal"],
      ["is now given", "The consent is now given"],
      ["is now withdrawn", "The consent is now withdrawn"],
      ["consent is given", "It is given"],
      ["was withdrawn", "It was withdrawn"],
      ["has ended", "It has ended"],
      ["never given", "It says outright"],
      ["never been changed", "No changes"],
      [" at ", "A list"],
    ]),
    "Which reason": meaningOf(text, [
      ["has died", "The patient has died"],
      ["already given", "The consent was already given"],
      ["number is not valid", "The patient's national number"],
    ]),
    "was it given": dayIn(lines.find((line) => line.startsWith("Given on"))),
    "was it withdrawn": dayIn(lines.find((line) => line.startsWith("Withdrawn on"))),
    "How many": String(changes.length),
    "most recent change": latest?.startsWith("Given") ? "The consent was given" : "The consent was withdrawn",
    "day was that change": dayIn(latest),
    "time was that change": latest?.slice(-5),
    "which order": meaningOf(times.join(), [[sorted.join(), "The oldest first"], [sorted.toReversed().join(), "The newest first"]]),
  };
}

export class Tester {
  /** @type {string[]} Errors of the guided page's script, and what it fetched from elsewhere. */
  problems = [];

  /**
   * @param {Test} test
   * @param {Page} guide
   * @param {Page} portal
   */
  constructor(test, guide, portal) {
    this.test = test;
    this.guide = guide;
    this.portal = portal;
    this.folder = mkdtempSync(join(tmpdir(), "guided-"));
    this.out = join(this.folder, "screens");
    guide.on("pageerror", (error) => this.problems.push(error.message));
    guide.on("console", (message) => message.text().includes("Content Security Policy") && this.problems.push(message.text()));
    guide.on("request", (request) => request.url().includes("/guide/") || this.problems.push(request.url()));
    test.after(async () => {
      await Promise.all([guide, portal].map((page) => page.context().close()));
      rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
      assert.deepEqual(this.problems, []);
    });
  }

  /**
   * @param {Test} test
   * @param {import("playwright-core").Browser} browser
   */
  static async at(test, browser) {
    const permissions = ["clipboard-read", "clipboard-write"];
    // Each page has a window of its own, since a tab in the background is slowed down.
    const open = async () => {
      const context = await browser.newContext({ timezoneId: "Europe/Brussels", permissions, viewport: { width: 680, height: 760 } });
      context.setDefaultTimeout(60_000);
      return context.newPage();
    };
    return new Tester(test, await open(), await open());
  }

  /** @param {...string} options */
  async startGuide(...options) {
    const command = [CONSENT_CHECK, "client", "--no-browser", "--out", this.out, ...options];
    const program = await start(this.test, command, /^ {2}(http\S+)\n/m);
    await this.guide.goto(program.url);
    await this.guide.locator("section:visible").waitFor();
    return program;
  }

  /**
   * Points the portal at the addresses that the page shows.
   * @param {...string} options
   */
  async startPortal(...options) {
    const [base, issuer] = await Promise.all([/^Base URL/, /^Issuer/].map((label) => this.guide.getByLabel(label).inputValue()));
    const command = ["python3", process.env.PORTAL ?? "", "--port", "0", "--base-url", base, "--issuer", issuer, ...options];
    await this.portal.goto((await start(this.test, command, /(http\S+) until/)).url);
  }

  async logIn() {
    const person = await this.guide.getByLabel(/^Test person/).inputValue();
    await this.portal.getByRole("link", { name: "Log in" }).click();
    await this.portal.getByRole("link", { name: new RegExp(`^${person}`) }).click();
    await this.portal.getByRole("heading", { name: "History" }).waitFor();
  }

  async begin(name = "Sample portal") {
    await this.guide.getByText("The first call has arrived").waitFor();
    await this.guide.getByLabel("Name of the software").fill(name);
    await this.guide.getByLabel("Version").fill("1.0");
    await this.press("Start the scenarios");
  }

  /**
   * Presses a button, and waits for the next screen.
   * @param {string | RegExp} name
   */
  async press(name) {
    const heading = this.guide.locator("section:not([hidden]) > :first-child");
    const before = await heading.innerText();
    await this.guide.getByRole("button", { name, exact: true }).click();
    await heading.filter({ hasNotText: new RegExp(`^${before}$`) }).waitFor();
  }

  /** Does what the page asks, and returns what the portal then shows. */
  async follow() {
    const asked = await this.guide.locator("#instructions").innerText();
    await this.portal.reload();
    const button = asked.match(/(Give|Withdraw) the consent/)?.[1];
    if (button) await Promise.all([this.portal.waitForEvent("load"), this.portal.getByRole("button", { name: button }).click()]);
    return read(await this.portal.locator(button ? "main > p:visible" : asked.includes("history") ? "#history" : "#consent").innerText());
  }

  /** @param {Reading} reading */
  async choose(reading) {
    const [questions, anyway] = [this.guide.locator("#questions fieldset:visible"), this.guide.getByText("answer without a call")];
    await questions.or(anyway.filter({ visible: true })).first().waitFor();
    if (await anyway.isVisible()) await anyway.click();
    for (let at = 0; at < (await questions.count()); at++) {
      const [question, ...labels] = await questions.nth(at).locator("legend, label").allInnerTexts();
      const [, seen = NOT_SHOWN] = Object.entries(reading).find(([part]) => question.includes(part)) ?? assert.fail(question);
      const name = labels.map((label) => label.trim()).find((label) => label.startsWith(seen)) ?? "Something else";
      await questions.nth(at).getByRole("radio", { name, exact: true }).check();
    }
  }

  /** Answers this many steps, or all that are left. */
  async answer(steps = Infinity) {
    for (; steps > 0 && (await this.guide.locator("#step").isVisible()); steps--) {
      await this.choose(await this.follow());
      await this.press("Save and go on");
    }
  }

  /** @returns {{verdict: string, deviations: {id: string}[], warnings: {id: string}[], cases: any[], matrix: any[]}} */
  results() {
    return JSON.parse(readFileSync(join(this.out, "results.json"), "utf8"));
  }

  /**
   * Checks the screen wide and narrow, in light and in dark.
   * @param {string} name
   */
  async inspect(name, page = this.guide) {
    await page.evaluate(axe.source);
    for (const [width, colorScheme] of /** @type {const} */ ([[1280, "dark"], [360, "light"], [680, "light"]])) {
      await page.setViewportSize({ width, height: 760 });
      await page.emulateMedia({ colorScheme });
      const { violations } = /** @type {import("axe-core").AxeResults} */ (await page.evaluate("axe.run()"));
      const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
      assert.deepEqual(serious.map(({ id, nodes }) => `${name}, ${width}: ${id} in ${nodes[0].html}`), []);
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} is wider than ${width}`);
      if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${width}.png`), fullPage: true });
    }
  }
}
