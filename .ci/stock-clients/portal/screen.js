// What the two portals share: their two settings, their buttons, and one line of output.
import { callOperations } from "./operations.js";

/** @type {{ base_url: string, issuer: string }} */
export const settings = await (await fetch("/settings.json")).json();

/** @param {string} text */
export function show(text) {
  document.querySelector("output")?.replaceChildren(text);
}

/** @param {Record<string, () => Promise<string | void>>} actions */
export function addButtons(actions) {
  for (const [label, action] of Object.entries(actions)) {
    const button = document.body.appendChild(document.createElement("button"));
    button.textContent = label;
    button.onclick = async () => show((await action()) ?? "");
  }
}

/**
 * @param {string | undefined} token
 * @param {unknown} patient
 */
export function useService(token, patient) {
  const headers = { Authorization: `Bearer ${token}`, From: "operations@example.be" };
  return callOperations((url, method) => fetch(url, { method, headers }), settings.base_url, patient);
}
