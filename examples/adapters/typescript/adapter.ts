// Lets consent-check drive your client code: one call from each line of input, one reply for each.
//
//     npm install && npm run build
//     consent-check client -- node built/adapter.js
//
// Replace consent-client with your own code. Only translate here: what this file decides is not tested.

import { createInterface } from "node:readline";
import * as client from "./consent-client.js";

interface Call {
  id: number;
  operation: string;
  base_url: string;
  token: string;
  patient: string;
  timeout_ms: number;
  page_size?: number;
}

async function perform(call: Call): Promise<object> {
  const connection = { baseUrl: call.base_url, token: call.token, timeoutMs: call.timeout_ms };
  switch (call.operation) {
    case "declare":
      await client.declare(connection, call.patient);
      return { outcome: "ok" };
    case "revoke":
      return { outcome: (await client.revoke(connection, call.patient)) ? "ok" : "none" };
    case "consult": {
      const consent = await client.consult(connection, call.patient);
      if (consent === null) return { outcome: "none" };
      const { active, status, signDate, revokeDate } = consent;
      return { outcome: "ok", consent: { active, status, sign_date: signDate, revoke_date: revokeDate } };
    }
    case "history": {
      const history = await client.history(connection, call.patient, call.page_size);
      return history === null ? { outcome: "none" } : { outcome: "ok", history };
    }
    default:
      return { outcome: "unsupported" };
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  const call = JSON.parse(line) as Call;
  const reply = await perform(call).catch((error: unknown) => {
    if (error instanceof client.Refused) return { outcome: "refused", code: error.code };
    console.error(error); // Any other line is the log, which the report shows.
    return { outcome: "failed" };
  });
  console.log(JSON.stringify({ id: call.id, ...reply }));
}
