// A small client of the Consent service. It stands for your own code.

// Cookbook §5.1.2 asks every request to name the software and a contact.
const TRACING = { "User-Agent": "ExampleCare/1.0.0 fetch/1", From: "operations@example.be" };

/** The service said no. Any other error is a technical failure, after which nothing is known. */
export class Refused extends Error {
  readonly code: string | undefined;

  constructor(code: string | undefined) {
    super(code ?? "refused");
    this.code = code;
  }
}

/** A day stays text, because a `Date` is an instant, and would move with the time zone. */
export interface Consent {
  active: boolean;
  status: string;
  signDate: string;
  revokeDate: string | null;
}

export interface Change {
  operation: string;
  timestamp: Date;
}

export interface Connection {
  baseUrl: string;
  token: string;
  timeoutMs: number;
}

export async function declare(connection: Connection, ssin: string): Promise<void> {
  const body = await send(connection, "POST", `consents/${encodeURIComponent(ssin)}`, 201);
  if (body === null) throw new Refused("BIZ002");
}

/** Returns false if there was no consent to revoke. */
export async function revoke(connection: Connection, ssin: string): Promise<boolean> {
  return (await send(connection, "DELETE", `consents/${encodeURIComponent(ssin)}`, 204)) !== null;
}

export async function consult(connection: Connection, ssin: string): Promise<Consent | null> {
  const body = await send(connection, "GET", `consents/${encodeURIComponent(ssin)}`, 200);
  if (body === null) return null;
  const { status, signDate, revokeDate } = JSON.parse(body) as { status: string; signDate: string; revokeDate?: string };
  return { active: status === "GIVEN", status, signDate, revokeDate: revokeDate ?? null };
}

export async function history(connection: Connection, ssin: string, pageSize?: number): Promise<Change[] | null> {
  const query = pageSize === undefined ? "" : `?pageSize=${pageSize}`;
  const body = await send(connection, "GET", `histories/${encodeURIComponent(ssin)}${query}`, 200);
  if (body === null) return null;
  const entries = JSON.parse(body) as { operation: string; timestamp: string }[];
  return entries.map(({ operation, timestamp }) => ({ operation, timestamp: new Date(timestamp) }));
}

/** Returns the body of a success, or null if the service has no consent. */
async function send(connection: Connection, method: string, path: string, success: number): Promise<string | null> {
  const response = await fetch(`${connection.baseUrl}/${path}`, {
    method,
    headers: { ...TRACING, Authorization: `Bearer ${connection.token}`, Accept: "application/json" },
    signal: AbortSignal.timeout(connection.timeoutMs),
  });
  const body = await response.text();
  // Only the documented status is a success: a gateway's error page can come under 200.
  if (response.status === success) return body;
  if (![400, 401, 403, 404, 409].includes(response.status)) throw new Error(`status ${response.status}`);
  const code = errorCode(body);
  if (response.status === 404 || code === "BIZ002") return null;
  throw new Refused(code);
}

function errorCode(body: string): string | undefined {
  try {
    return (JSON.parse(body) as { code?: string }[])[0]?.code;
  } catch {
    return undefined;
  }
}
