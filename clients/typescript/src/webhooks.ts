import { InvalidWebhook } from "./errors.js";
import type { WebhookEvent } from "./types.js";

type HeaderList = { get(name: string): string | null } | Record<string, unknown>;

const TOLERANCE_SECONDS = 300;
const utf8 = (text: string) => new TextEncoder().encode(text);
const fromBase64 = (text: string) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
const refusal = (detail: string) => new InvalidWebhook(detail, { code: "bad_signature" });

/** Checks a Standard Webhooks signature. Pass the body exactly as it came, before any parsing. */
export async function verifyWebhook(
  body: string | Uint8Array,
  headers: HeaderList,
  secret: string,
): Promise<WebhookEvent> {
  const text = typeof body === "string" ? body : new TextDecoder().decode(body);
  const [id, timestamp, signatures] = ["id", "timestamp", "signature"].map((name) =>
    header(headers, `webhook-${name}`),
  );
  if (!id || !timestamp || !signatures) throw refusal("A webhook header is missing.");
  if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS)) {
    throw refusal("The webhook's time is more than five minutes from this machine's.");
  }
  const raw = fromBase64(secret.trim().replace(/^whsec_/, ""));
  const hmac = { name: "HMAC", hash: "SHA-256" };
  const key = await crypto.subtle.importKey("raw", raw, hmac, false, ["verify"]);
  const signed = utf8(`${id}.${timestamp}.${text}`);
  for (const entry of signatures.split(" ")) {
    const signature = /^v1,([A-Za-z0-9+/]{43}=)$/.exec(entry)?.[1];
    if (signature && (await crypto.subtle.verify("HMAC", key, fromBase64(signature), signed))) {
      return JSON.parse(text);
    }
  }
  throw refusal("No signature matches.");
}

function header(headers: HeaderList, name: string): string {
  if (typeof headers.get === "function") return headers.get(name) ?? "";
  return String(Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1] ?? "");
}
