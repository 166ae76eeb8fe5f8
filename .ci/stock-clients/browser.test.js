// Portals on stock libraries use the simulator from another port, in headless Chromium.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdir, mkdtemp, readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { test } from "node:test";
import { chromium } from "playwright-core";
import { RIGHT_ANSWERS } from "./portal/operations.js";
import { serve, watch } from "./simulator.js";

/** @typedef {import("./simulator.js").Settings} Settings */
/** @typedef {import("node:test").TestContext} Test */

/**
 * Serves the portals, and opens a browser with a new profile. Every name under `example` leads to loopback.
 * @param {Test} t
 * @param {Settings} settings
 * @param {boolean} blocksCookies whether the browser blocks third-party cookies
 */
async function open(t, settings, blocksCookies) {
  const server = createServer(async (request, response) => {
    const path = new URL(request.url ?? "", "http://localhost").pathname;
    if (path === "/settings.json") return response.end(JSON.stringify(settings));
    response.setHeader("Content-Type", path.endsWith(".js") ? "text/javascript" : "text/html");
    return response.end(await readFile(path.includes(".") ? `.${path}` : "portal/index.html").catch(() => ""));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const profile = await mkdtemp("profile-");
  await mkdir(`${profile}/Default`);
  await writeFile(`${profile}/Default/Preferences`, JSON.stringify({ profile: { cookie_controls_mode: Number(blocksCookies) } }));
  const browser = await chromium.launchPersistentContext(profile, {
    executablePath: process.env.CHROMIUM,
    args: ["--host-resolver-rules=MAP *.example 127.0.0.1", "--no-proxy-server"],
  });
  t.after(async () => {
    await browser.close();
    server.close();
  });
  /** @type {string[]} */
  const errors = [];
  browser.on("weberror", (event) => errors.push(event.error().message));
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  return { browser, port, errors };
}

/** @type {(page: import("playwright-core").Page, text: string) => Promise<void>} */
const shows = (page, text) => page.getByText(text, { exact: true }).waitFor();

/** The simulator is at 127.0.0.1, so a portal at localhost is on another site. */
const setups = [
  { name: "on another site", host: "localhost", blocksCookies: false, start: serve },
  { name: "on another site, with third-party cookies blocked", host: "localhost", blocksCookies: true, start: serve },
  { name: "over HTTPS", host: "localhost", blocksCookies: false, start: (/** @type {Test} */ t) => serve(t, "--tls", "tls") },
  { name: "on the same site, behind watch", host: "127.0.0.1", blocksCookies: true, start: watch },
];

for (const library of ["keycloak-js", "oidc-client-ts"]) {
  for (const { name: setup, host, blocksCookies, start } of setups) {
    test(`${library} logs in, calls and logs out ${setup}`, async (t) => {
      const { browser, port, errors } = await open(t, await start(t), blocksCookies);
      const [page, secondTab] = [await browser.newPage(), await browser.newPage()];
      const press = (/** @type {string} */ name) => page.getByRole("button", { name }).click();
      await page.goto(`http://${host}:${port}/${library}`);
      await shows(page, "anonymous");
      await press("log in");
      await page.getByRole("link", { name: "citizen" }).click();
      await shows(page, "welcome Test Citizen");
      await press("renew");
      await shows(page, "renewed for Citizen");
      await press("call");
      await shows(page, RIGHT_ANSWERS);

      // A second tab follows the session through hidden frames, which need its cookie.
      const framesHaveCookies = host === "127.0.0.1" || !blocksCookies;
      if (framesHaveCookies) {
        await secondTab.goto(`http://${host}:${port}/${library}`);
        await shows(secondTab, "welcome Test Citizen");
      }
      await press("log out");
      await shows(page, "anonymous");
      if (framesHaveCookies) await shows(secondTab, "logged out elsewhere");
      await press("log in");
      await shows(page, "Pick a test identity");
      assert.deepEqual(errors, []);
    });
  }
}

test("a page from elsewhere can neither call the service nor steer the simulator", async (t) => {
  const settings = await serve(t);
  const { browser, port } = await open(t, settings, false);
  const control = new URL("/simulator", settings.base_url).href;
  const patient = `${control}/patients/85073003328`;
  await fetch(patient, { method: "PUT", body: '{"state": "DECEASED"}' });
  const state = async () => (await (await fetch(patient)).json()).state;
  const page = await browser.newPage();
  const reset = () => page.evaluate((url) => fetch(url, { method: "POST", mode: "no-cors" }).then(() => {}), `${control}/reset`);

  await page.goto(`http://elsewhere.example:${port}/portal/silent-check-sso.html`);
  await assert.rejects(page.evaluate((url) => fetch(url).then(() => {}), `${settings.base_url}/health`));
  await reset();
  // The simulator's own form must not post there for it either.
  const login = { client_id: "x", response_type: "code", response_mode: "form_post", login_hint: "citizen" };
  await page.goto(`${settings.issuer}/protocol/openid-connect/auth?${new URLSearchParams({ ...login, redirect_uri: `${control}/reset` })}`);
  await page.getByText("Only a page on loopback").waitFor();
  assert.equal(await state(), "DECEASED");

  await page.goto(`http://localhost:${port}/portal/silent-check-sso.html`);
  await reset();
  assert.equal(await state(), "GIVEN");
});
