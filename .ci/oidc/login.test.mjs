import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { X509Certificate, generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";
import { TOKEN_SECONDS, startProvider } from "./provider.mjs";

const { CONSENT_CHECK, CHROMIUM, KEYSTORES } = process.env;
const SECRET = "a secret: 100% + more";
const folder = mkdtempSync(join(tmpdir(), "oidc-"));
mkdirSync(join(folder, "suite/cases"), { recursive: true });
writeFileSync(
  join(folder, "suite/cases/read.yaml"),
  `title: The token opens the resource
as: user
steps:
  - request: { method: GET, path: /resource }
    expect: { status: 200 }
`,
);

/** @typedef {{ settings: object, publicKey: import("node:crypto").KeyObject }} Key */

/** @type {(file: string, certificate: string) => Key} */
const keystore = (file, certificate) => ({
  settings: { file: join(KEYSTORES, file), password: { env: "KEYSTORE_PASSWORD" } },
  publicKey: new X509Certificate(readFileSync(join(KEYSTORES, certificate))).publicKey,
});

/** @type {(type: "rsa" | "ec", options: object, form: "pkcs1" | "sec1") => Key} */
const pem = (type, options, form) => {
  const { privateKey, publicKey } = generateKeyPairSync(type, options);
  writeFileSync(join(folder, `${form}.pem`), privateKey.export({ type: form, format: "pem" }));
  return { settings: { file: `${form}.pem` }, publicKey };
};

const keys = {
  "rsa-keystore": keystore("legacy.acc-p12", "legacy.crt"),
  "p384-keystore": keystore("aes.p12", "aes.crt"),
  "rsa-pem": pem("rsa", { modulusLength: 2048 }, "pkcs1"),
  "p256-pem": pem("ec", { namedCurve: "P-256" }, "sec1"),
};
const native = {
  application_type: "native",
  redirect_uris: ["http://127.0.0.1/callback"],
  grant_types: ["authorization_code", "refresh_token"],
};
const confidential = { ...native, grant_types: [...native.grant_types, "client_credentials"] };
const provider = await startProvider([
  { ...native, client_id: "public", token_endpoint_auth_method: "none" },
  { ...confidential, client_id: "secret", client_secret: SECRET },
  ...Object.entries(keys).map(([client_id, { publicKey }]) => ({
    ...confidential,
    client_id,
    token_endpoint_auth_method: "private_key_jwt",
    jwks: { keys: [publicKey.export({ format: "jwk" })] },
  })),
]);
const browser = await chromium.launch({
  executablePath: CHROMIUM,
  args: [
    "--no-sandbox",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ],
});
after(async () => {
  await browser.close();
  provider.stop();
  rmSync(folder, { recursive: true });
});

/** @param {object} login the settings beside the issuer */
function configure(login) {
  const user = { token: { login: { issuer: provider.issuer, ...login } } };
  const config = { base_url: `${provider.issuer}/api`, actors: { user } };
  writeFileSync(join(folder, "consent-check.yaml"), JSON.stringify(config));
  provider.grants.length = 0;
}

/**
 * @param {string} line the arguments
 * @param {(page: string) => Promise<void>} [logIn] is given the address that `login` prints
 * @returns {Promise<{ code: number, output: string }>}
 */
async function consentCheck(line, logIn) {
  const env = {
    CONSENT_CHECK_STATE_DIR: join(folder, "state"),
    KEYSTORE_PASSWORD: "test-only-password",
    CLIENT_SECRET: SECRET,
  };
  const child = spawn(resolve(CONSENT_CHECK), line.split(" "), { cwd: folder, env });
  let output = "";
  let visit;
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      output += text;
      const page = output.match(/^(http\S+)\n/m)?.[1];
      if (page) visit ??= logIn?.(page);
    });
  }
  const [code] = await once(child, "close");
  await visit;
  return { code, output };
}

/** @type {(...call: Parameters<typeof consentCheck>) => Promise<void>} */
async function succeeds(...call) {
  const { code, output } = await consentCheck(...call);
  assert.equal(code, 0, output);
}

/** @param {string} address */
async function logInWithChromium(address) {
  const page = await browser.newPage();
  await page.goto(address);
  await page.fill("[name=login]", "tester");
  await page.fill("[name=password]", "anything");
  await page.getByRole("button", { name: "Sign-in" }).click();
  await page.getByRole("button", { name: "Continue" }).click();
  await page.getByText("return to the terminal").waitFor();
  await page.close();
}

for (const client_id of ["public", "rsa-keystore"]) {
  test(`${client_id}: PKCE in the browser, then two rotating refreshes`, async () => {
    const key = keys[client_id]?.settings;
    configure({ client_id, key, scopes: "openid offline_access", parameters: { prompt: "consent" } });
    await succeeds("login user --no-browser --wait 60s", logInWithChromium);
    for (const _ of [1, 2]) {
      await sleep(TOKEN_SECONDS * 1000);
      await succeeds("run --suite suite");
    }
    const types = ["authorization_code", "refresh_token", "refresh_token"];
    assert.deepEqual(provider.grants, types.map((type) => `${client_id} ${type}`));
  });
}

for (const client_id of [...Object.keys(keys), "secret"]) {
  test(`${client_id}: client credentials`, async () => {
    const key = keys[client_id]?.settings;
    const proof = key ? { key } : { client_secret: { env: "CLIENT_SECRET" } };
    configure({ client_id, grant: "client_credentials", ...proof });
    await succeeds("run --suite suite");
    assert.deepEqual(provider.grants, [`${client_id} client_credentials`]);
  });
}

test("another key than the registered one is refused", async () => {
  const key = keys["rsa-pem"].settings;
  configure({ client_id: "rsa-keystore", grant: "client_credentials", key });
  const { code, output } = await consentCheck("login user");
  assert.equal(code, 3, output);
  assert.match(output, /invalid_client/);
});
