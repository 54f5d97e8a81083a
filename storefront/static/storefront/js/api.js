// The REST API, and the login that goes with it.

import { sleep } from "./dom.js";
import { session, updateSession } from "./session.js";
import { onSite } from "./site.js";
import { recall, remember } from "./storage.js";
import { language, t } from "./text.js";

const TIMEOUT_MS = 60_000;
const RENEW_EARLY_MS = 30_000;
const OTHER_TAB_MS = 1000;
const KEEP_LOCK_MS = 10_000;

export class ApiError extends Error {
  /** `status` is 0 when no answer came, so the request may or may not have been carried out. */
  constructor(status, errors) {
    const fallback = t(status ? "error.server" : "error.network");
    const list = errors?.length ? errors : [{ detail: fallback }];
    super(list.map(({ detail }) => detail).join(" "));
    Object.assign(this, { status, errors: list, code: list[0].code });
  }
}

/** A call that needs no login. With a `body` it is a POST. */
export async function callPublic(path, { body, method, key, access, code } = {}) {
  const headers = { Accept: "application/json", "Accept-Language": language() };
  if (body) headers["Content-Type"] = "application/json";
  if (key) headers["Idempotency-Key"] = key;
  if (code) headers["X-OTP-Code"] = code;
  if (access) headers.Authorization = `Bearer ${access}`;
  const response = await fetch(onSite(path), {
    method: method ?? (body ? "POST" : "GET"),
    headers,
    body: body && JSON.stringify(body),
    cache: "no-store",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => null);
  if (!response) throw new ApiError(0);
  if (response.status === 204) return null;
  const reply = await response.json().catch(() => null);
  if (!response.ok) throw new ApiError(response.status, reply?.errors);
  if (!reply) throw new ApiError(0);
  return reply;
}

/** A call as the signed-in customer. */
export async function call(path, options) {
  if (session()) return callInSession(path, options);
  let login = recall("login");
  if (!login || login.renewAt < Date.now()) login = await renew(login);
  try {
    return await callPublic(path, { ...options, access: login.access });
  } catch (error) {
    if (error.status !== 401) throw error;
    return callPublic(path, { ...options, access: (await renew(login)).access });
  }
}

async function callInSession(path, options) {
  const { access } = session();
  try {
    return await callPublic(path, { ...options, access });
  } catch (error) {
    if (error.code?.startsWith("session_")) {
      updateSession(access, { isExpired: true });
      dispatchEvent(new Event("loginchange"));
    }
    throw error;
  }
}

export const signedInAs = () => session()?.name ?? recall("login")?.email ?? null;

/** A customer who came through a session may have none. */
export const buyerEmail = () => (session() ?? recall("login"))?.email || undefined;

/** Changes whenever the pages have to be drawn again for somebody else. */
export const visitorKey = () => [signedInAs(), session()?.access, session()?.isExpired].join(" ").trim() || null;

export function keepLogin(email, { access, refresh }) {
  const claims = JSON.parse(atob(access.split(".")[1].replaceAll("-", "+").replaceAll("_", "/")));
  // Counted from now, because this device's clock may be wrong.
  const renewAt = Date.now() + (claims.exp - claims.iat) * 1000 - RENEW_EARLY_MS;
  remember("login", { email, access, refresh, renewAt });
}

export async function signOut() {
  if (session()) {
    // The link stays in the browser's history, so it has to stop working.
    const { access } = session();
    remember("session", null);
    await callPublic("/billing/session/", { method: "DELETE", access }).catch(() => {});
    return;
  }
  const login = recall("login");
  remember("login", null);
  if (!login) return;
  await callPublic("/accounts/logout/", { body: { refresh: login.refresh } }).catch(() => {});
}

/** Resolves to false if `name` is locked. After `work` the lock is kept for a while, because a
 * released lock reaches another tab sooner than a write to storage does. */
function tryAlone(name, work) {
  if (!navigator.locks) return work().then(() => true);
  return new Promise((resolve, reject) => {
    navigator.locks.request(name, { ifAvailable: true }, async (lock) => {
      if (!lock) return resolve(false);
      await work();
      resolve(true);
      await sleep(KEEP_LOCK_MS);
    }).catch(reject);
  });
}

/** A refresh token works once, so one caller sends it, and other callers and tabs wait for the new pair. */
async function renew(stale) {
  const isCurrent = () => stale && recall("login")?.refresh === stale.refresh;
  const rotate = async () => {
    if (!isCurrent()) return;
    try {
      const body = { refresh: stale.refresh };
      const pair = await callPublic("/accounts/token/refresh/", { body });
      if (isCurrent()) keepLogin(stale.email, pair);
    } catch (error) {
      if (error.status !== 401) throw error;
      // Plain HTTP has no locks, so another tab may have sent the token just now.
      await sleep(OTHER_TAB_MS);
      if (isCurrent()) remember("login", null);
    }
  };
  while (isCurrent() && !(await tryAlone(`tokentill.${stale.refresh.slice(-16)}`, rotate))) await sleep(50);
  const login = recall("login");
  if (login && login.email === stale?.email) return login;
  dispatchEvent(new Event("loginchange"));
  throw new ApiError(401, [{ detail: t("error.signed_out") }]);
}

export function newKey() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
