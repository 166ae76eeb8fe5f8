/**
 * Calls the four operations for a patient whose consent is given, and returns what each answered.
 * @param {(url: string, method: string) => Promise<Response>} call
 * @param {string} baseUrl
 * @param {unknown} patient
 * @returns {Promise<string>}
 */
export async function callOperations(call, baseUrl, patient) {
  const consent = `${baseUrl}/consents/${patient}`;
  const revoked = await call(consent, "DELETE");
  const declared = await call(consent, "POST");
  const refused = await (await call(consent, "POST")).json();
  const shown = await (await call(consent, "GET")).json();
  const history = await (await call(`${baseUrl}/histories/${patient}?pageSize=2`, "GET")).json();
  const isTraced = declared.headers.has("X-CorrelationID");
  return [revoked.status, declared.status, refused[0].code, shown.status, history[1].operation, isTraced].join(" ");
}

export const RIGHT_ANSWERS = "204 201 BIZ001 GIVEN REVOKE_CONSENT true";
