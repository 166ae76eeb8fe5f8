import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";

import { chromium } from "playwright-core";

import { CONSENT_CHECK, Tester } from "./tester.js";

const HOSTILE = "<img src=x onerror=alert(1)></script>";
const FREE_PORT = ["--listen", "127.0.0.1:0"];
/** Each bug of the portal, with the one deviation that it must give. */
const BUGS = {
  "revoked-as-given": "client-consent-status/any/active",
  "day-before": "client-(revoke-date|sign-date)/any/date",
  "history-in-utc": "client-history-timestamp/any/instant",
  "error-as-none": "client-(denial|failure|refusal)/any/as-result",
  "always-confirms": "client-(failure|refusal)/any/as-result",
  cache: "client-current-state/any/no-request",
};

/** @type {import("playwright-core").Browser} */
let browser;
before(async () => {
  const args = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"];
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args });
});
after(() => browser.close());

describe("the guided page", { concurrency: 2 }, () => {
  test("the right portal passes, although the program is killed half-way", async (test) => {
    const tester = await Tester.at(test, browser);
    const { guide, portal } = tester;
    const killed = await tester.startGuide(...FREE_PORT);
    await tester.inspect("connect");
    await guide.getByRole("button", { name: "Copy the base URL" }).click();
    assert.match(await guide.evaluate(() => navigator.clipboard.readText()), /^http:.*\/consent\/v2$/);
    await tester.startPortal();
    await portal.evaluate((url) => fetch(url), `${await guide.getByLabel("Base URL of").inputValue()}/consents/1`);
    await guide.locator("#connect").getByText("A call had no token").waitFor();
    await tester.inspect("connect-advice");
    await tester.logIn();
    await tester.begin();
    await tester.answer(9);
    const [position, done] = await guide.locator("#position, #count").allInnerTexts();

    killed.child.kill("SIGKILL");
    await guide.getByText("This page has lost consent-check").waitFor();
    await tester.inspect("lost");
    assert.equal(tester.results().verdict, "incomplete");
    // The portal is neither set up nor logged in again.
    const program = await tester.startGuide();
    assert.deepEqual(await guide.locator("#position, #count").allInnerTexts(), [position, done]);
    await tester.choose(await tester.follow());
    await tester.inspect("questions");
    await tester.answer();

    assert.equal(await guide.locator("#verdict").textContent(), "passed");
    await tester.inspect("result-passed");
    const { verdict, warnings, cases } = tester.results();
    assert.deepEqual([verdict, warnings], ["passed", []]);
    assert.ok(cases.length <= 20 && cases.every(({ outcome }) => outcome === "passed"));
    await tester.press("Finish");
    await tester.inspect("finished");
    assert.deepEqual(await program.exit, [0, null]);
    assert.match(program.printed(), /Verdict: passed on the simulator/);
  });

  for (const [bug, deviation] of Object.entries(BUGS)) {
    test(`the bug ${bug} is caught`, async (test) => {
      const tester = await Tester.at(test, browser);
      // The page waits before it offers to answer without a call.
      if (bug === "cache") await tester.guide.addInitScript("{ let skipped = 0; const now = Date.now; Date.now = () => now() + (skipped += 4000); }");
      const program = await tester.startGuide(...FREE_PORT);
      await tester.startPortal("--bug", bug);
      await tester.logIn();
      await tester.begin();
      if (bug === "cache") {
        await tester.guide.getByText("No call yet?").waitFor();
        await tester.inspect("no-call");
      }
      await tester.answer();
      assert.deepEqual(tester.results().deviations.map(({ id }) => id), [deviation]);
      assert.equal(await tester.guide.locator("#verdict").textContent(), "failed");
      assert.match(await tester.guide.locator(".failure").innerText(), /What the simulator sent[^]+What you saw/);
      if (bug === "day-before") await tester.inspect("result-failed");
      await tester.press("Finish");
      assert.deepEqual(await program.exit, [1, null]);
    });
  }

  test("a scenario can be done by keyboard alone", async (test) => {
    const tester = await Tester.at(test, browser);
    const { guide } = tester;
    await tester.startGuide("client::consult::never-given", ...FREE_PORT);
    await tester.startPortal();
    await tester.logIn();
    /** @type {(key: string, label: string) => Promise<void>} */
    async function pressUntil(key, label) {
      const focused = () => document.activeElement?.closest("label, button")?.textContent ?? "";
      for (let presses = 0; !(await guide.evaluate(focused)).includes(label); presses++) {
        assert.ok(presses < 30, `${key} does not reach ${label}`);
        await guide.keyboard.press(key);
      }
    }
    await pressUntil("Tab", "Name of the software");
    await guide.keyboard.type("Sample portal");
    await pressUntil("Tab", "Version");
    await guide.keyboard.type("1.0\n");
    await guide.locator("#title:focus").waitFor();
    await tester.follow();
    await guide.getByText("The call has arrived").waitFor();
    await pressUntil("Tab", "It is given");
    await pressUntil("ArrowDown", "there never was one");
    await guide.keyboard.press("Enter");
    await guide.locator("#result h1:focus").waitFor();
    assert.equal(tester.results().cases[0].outcome, "passed");
  });

  test("notes, screenshots and repeated attempts reach the report and the dossier", async (test) => {
    const tester = await Tester.at(test, browser);
    const { guide, portal } = tester;
    const program = await tester.startGuide("client::revoke::given", ...FREE_PORT);
    await tester.startPortal();
    await tester.logIn();
    await tester.begin(HOSTILE);
    await tester.inspect("waiting");
    await portal.getByRole("button", { name: "Give" }).click();
    await guide.getByText("A change arrived that this step did not ask for").waitFor();
    await tester.inspect("stray");
    await guide.getByRole("button", { name: "That was me" }).click();
    await guide.locator("#stray").waitFor({ state: "hidden" });
    await tester.follow();
    await tester.choose({ "What does the screen": "Something else" });
    await guide.getByLabel("Note").fill(HOSTILE);

    const picture = [...(await portal.screenshot())];
    /** @type {(kind: "paste" | "drop", bytes: number[]) => Promise<unknown>} */
    const offer = (kind, bytes) =>
      guide.evaluate(({ kind, bytes }) => {
        const data = new DataTransfer();
        data.items.add(new File([new Uint8Array(bytes)], "screen.png", { type: "image/png" }));
        dispatchEvent(kind === "paste" ? new ClipboardEvent(kind, { clipboardData: data }) : new DragEvent(kind, { dataTransfer: data }));
      }, { kind, bytes });
    await offer("paste", picture);
    await guide.getByRole("heading", { name: "A screenshot cannot be masked" }).waitFor();
    await tester.inspect("warning");
    await guide.getByRole("button", { name: "Add it" }).click();
    await guide.getByAltText("Screenshot 1").waitFor();
    await offer("drop", picture);
    await guide.getByAltText("Screenshot 2").waitFor();
    await offer("drop", [...Buffer.from("<svg onload=alert(1)>")]);
    await guide.getByText("That file is no PNG or JPEG").waitFor();
    await guide.getByLabel("choose a file").setInputFiles({ name: "big.png", mimeType: "image/png", buffer: Buffer.alloc(30 << 20) });
    await guide.getByText("over the limit of 10 MB").waitFor();
    await tester.inspect("screenshots");

    await guide.reload();
    await guide.getByAltText("Screenshot 2").waitFor();
    assert.equal(await guide.getByLabel("Note").inputValue(), HOSTILE);
    const otherTab = await guide.context().newPage();
    await otherTab.goto(program.url);
    await otherTab.getByAltText("Screenshot 2").waitFor();
    await tester.press("Save and go on");
    await otherTab.getByRole("heading", { name: "failed" }).waitFor();
    await guide.getByRole("button", { name: "Remove screenshot 2" }).first().click();
    await guide.getByText("The screenshot is removed").waitFor();
    await tester.press("2 Scenarios");
    assert.ok((await guide.locator("#answered").innerText()).includes(HOSTILE));
    await tester.inspect("review");
    await guide.getByRole("button", { name: "Do it again, with new values" }).click();
    await guide.locator("#step").waitFor();
    await tester.answer();
    await guide.getByText("Failed in one attempt, and passed in a later one: 1 scenario.").waitFor();

    const [report] = await Promise.all([guide.context().waitForEvent("page"), guide.getByRole("link", { name: "report" }).click()]);
    const command = await guide.getByLabel("Command", { exact: true }).inputValue();
    const made = spawnSync(CONSENT_CHECK, command.split(" ").slice(1), { cwd: tester.folder, encoding: "utf8" });
    assert.equal(made.status, 0, made.stdout + made.stderr);
    for (const url of [report.url(), `file://${join(tester.folder, "dossier/dossier.html")}`]) {
      await report.goto(url);
      const stated = await report.locator("#statements").innerText();
      assert.ok(stated.includes(`Note: ${HOSTILE}`) && stated.includes("this attempt does not count"), stated);
      assert.deepEqual(await report.evaluate(() => [...document.images].map((image) => image.naturalWidth)), [680]);
    }
    const pictures = spawnSync("pdfimages", ["-list", join(tester.folder, "dossier/dossier.pdf")], { encoding: "utf8" });
    assert.equal(pictures.stdout.match(/ 680 +760 +rgb /g)?.length, 1, pictures.stdout + pictures.stderr);
    assert.equal(readFileSync(join(tester.out, "round.json"), "utf8").match(/"jpeg"/g)?.length, 1);
  });

  test("the portal's own page cannot read the guided page, even with its address", async (test) => {
    const tester = await Tester.at(test, browser);
    const { url } = await tester.startGuide(...FREE_PORT);
    await tester.startPortal();
    const body = JSON.stringify({ action: "start", name: "x", version: "1", operations: ["consult"], time_zone: "UTC" });
    const read = await tester.portal.evaluate(async ({ url, body }) => {
      await fetch(`${url}state`, { method: "POST", mode: "no-cors", body });
      return fetch(`${url}state`).then(() => true, () => false);
    }, { url, body });
    assert.equal(read, false);
    assert.equal(JSON.parse(readFileSync(join(tester.out, "round.json"), "utf8")).software, null);
  });
});
