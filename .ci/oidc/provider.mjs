// An OpenID provider that is not ours, with one resource that accepts only its live tokens.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";

export const TOKEN_SECONDS = 3;

/**
 * @typedef {object} Started
 * @property {string} issuer
 * @property {string[]} grants each successful grant, as "CLIENT TYPE"
 * @property {() => void} stop
 */

/**
 * @param {import("oidc-provider").ClientMetadata[]} clients
 * @returns {Promise<Started>}
 */
export async function startProvider(clients) {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const provider = new Provider(issuer, {
    clients,
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    cookies: { keys: [randomUUID()] },
    clockTolerance: 0,
    enabledJWA: { clientAuthSigningAlgValues: ["RS256", "ES256", "ES384"] },
    features: { clientCredentials: { enabled: true } },
    pkce: { required: () => true },
    // A refresh token that is used twice revokes the whole login.
    rotateRefreshToken: true,
    ttl: { AccessToken: TOKEN_SECONDS, ClientCredentials: TOKEN_SECONDS },
  });

  /** @type {string[]} */
  const grants = [];
  provider.on("grant.success", ({ oidc }) => {
    grants.push(`${oidc.client.clientId} ${oidc.params.grant_type}`);
  });

  const answer = provider.callback();
  server.on("request", async (request, response) => {
    // The provider's pages would fetch a font from the internet.
    response.setHeader("content-security-policy", "default-src 'self' 'unsafe-inline'");
    if (request.url !== "/api/resource") return answer(request, response);
    const value = request.headers.authorization?.replace("Bearer ", "") ?? "";
    const token =
      (await provider.AccessToken.find(value)) ?? (await provider.ClientCredentials.find(value));
    response.writeHead(token?.isValid ? 200 : 401).end();
  });
  return { issuer, grants, stop: () => server.close().closeAllConnections() };
}
