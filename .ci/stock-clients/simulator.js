import { spawn } from "node:child_process";
import { createInterface } from "node:readline";

/** @typedef {{ base_url: string, issuer: string }} Settings */

/**
 * Runs `serve` or `watch` until the test ends, and returns the first line that it prints.
 * @param {import("node:test").TestContext} test
 * @param {string[]} words
 * @returns {Promise<string>}
 */
async function start(test, words) {
  const child = spawn(process.env.CONSENT_CHECK ?? "consent-check", words, { stdio: ["ignore", "pipe", "inherit"] });
  test.after(() => void child.kill());
  return new Promise((resolve, reject) => {
    createInterface(child.stdout).once("line", resolve);
    child.once("exit", () => reject(new Error(`${words[0]} ended`)));
  });
}

/** @type {(test: import("node:test").TestContext, ...options: string[]) => Promise<Settings>} */
export const serve = async (test, ...options) => JSON.parse(await start(test, ["serve", "--json", ...options]));

/** @type {(test: import("node:test").TestContext) => Promise<Settings>} */
export async function watch(test) {
  const { origin } = new URL((await start(test, ["watch"])).split(" ")[2]);
  return { base_url: `${origin}/consent/v2`, issuer: `${origin}/auth/realms/healthcare` };
}
