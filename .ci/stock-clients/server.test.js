// A confidential client on openid-client uses the simulator over HTTPS. Node trusts tls/ca.pem.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as client from "openid-client";
import { RIGHT_ANSWERS, callOperations } from "./portal/operations.js";
import { serve } from "./simulator.js";

const REDIRECT = "https://portal.example/callback";
const { privateKey } = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
const methods = {
  client_secret_basic: client.ClientSecretBasic("a secret: 100% + more"),
  client_secret_post: client.ClientSecretPost("a secret"),
  private_key_jwt: client.PrivateKeyJwt(privateKey),
};

/** @type {(page: URL) => Promise<URL>} */
const redirectFrom = async (page) => new URL((await fetch(page, { redirect: "manual" })).headers.get("location") ?? "");

for (const [name, method] of Object.entries(methods)) {
  test(`openid-client logs in, calls and logs out with ${name}`, async (t) => {
    const { base_url, issuer } = await serve(t, "--tls", "tls");
    assert.match(issuer, /^https:/);
    const config = await client.discovery(new URL(issuer), "my-portal", undefined, method);
    // This makes the library check the ID token's signature too.
    client.enableNonRepudiationChecks(config);
    const logIn = async () => {
      const [state, nonce] = [client.randomState(), client.randomNonce()];
      const parameters = { redirect_uri: REDIRECT, scope: "openid profile", login_hint: "citizen", max_age: "60", state, nonce };
      const back = await redirectFrom(client.buildAuthorizationUrl(config, parameters));
      return client.authorizationCodeGrant(config, back, { expectedState: state, expectedNonce: nonce, maxAge: 60 });
    };

    const tokens = await client.refreshTokenGrant(config, (await logIn()).refresh_token ?? "");
    const person = await client.fetchUserInfo(config, tokens.access_token, tokens.claims()?.sub ?? "");
    assert.equal(person.name, "Test Citizen");
    /** @type {(token: string) => (url: string, method: string) => Promise<Response>} */
    const callWith = (token) => (url, method) => client.fetchProtectedResource(config, token, new URL(url), method);
    assert.equal(await callOperations(callWith(tokens.access_token), base_url, person.ssin), RIGHT_ANSWERS);

    const asMandatary = await client.genericGrantRequest(config, "urn:ietf:params:oauth:grant-type:token-exchange", {
      subject_token: tokens.access_token,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
      requested_profile: "profile-mandatary",
      audience: "consent-widget",
    });
    assert.equal(await callOperations(callWith(asMandatary.access_token), base_url, "01490700185"), RIGHT_ANSWERS);

    const logout = client.buildEndSessionUrl(config, { id_token_hint: tokens.id_token ?? "", post_logout_redirect_uri: REDIRECT });
    assert.equal((await redirectFrom(logout)).href, REDIRECT);
    await assert.rejects(client.refreshTokenGrant(config, tokens.refresh_token ?? ""), { error: "invalid_grant" });

    const { refresh_token = "" } = await logIn();
    await client.tokenRevocation(config, refresh_token);
    await assert.rejects(client.refreshTokenGrant(config, refresh_token), { error: "invalid_grant" });
  });
}
