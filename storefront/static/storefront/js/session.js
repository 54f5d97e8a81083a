// A session: the seller's own site has vouched for this buyer. It wins over any login.

import { h } from "./dom.js";
import { recall, remember } from "./storage.js";
import { t } from "./text.js";

// Long after it has expired, so that a buyer in mid-purchase never turns into somebody else.
const FORGOTTEN_AFTER_MS = 25 * 3600_000;
// Only a new page forgets: one that is still open would go on naming the session's customer.
const LOADED_AT = Date.now();

/** {access, name, email, language, coupon, returnUrl, isExpired}, or null. */
export function session() {
  const stored = recall("session");
  return stored && LOADED_AT - stored.openedAt < FORGOTTEN_AFTER_MS ? stored : null;
}

export const beginSession = (access) => remember("session", { access, name: "…", openedAt: Date.now() });

/** Does nothing if another link has been opened meanwhile. */
export function updateSession(access, facts) {
  if (session()?.access === access) remember("session", { ...session(), ...facts });
}

export const buyingFor = () => session() && h("p.muted", t("session.buying_for", { name: session().name }));

/** The link to the seller's page, if they gave one. */
export function backLink(selector) {
  const url = session()?.returnUrl;
  return url && h(selector, { href: url }, t("session.back", { site: URL.canParse(url) ? new URL(url).hostname : url }));
}
