// Opening a link that the seller made, and what is left when it has expired.

import { call, signOut } from "../api.js";
import { h } from "../dom.js";
import { go, href } from "../routes.js";
import { backLink, session, updateSession } from "../session.js";
import { recall } from "../storage.js";
import { offeredLanguage, t, useLanguage } from "../text.js";

export async function sessionPage({ signal }) {
  if (!session()) return expiredPage();
  const { access } = session();
  const link = await call("/billing/session/");
  updateSession(access, { coupon: link.coupon, returnUrl: link.return_url });
  const { name, email, customer_id, language: tag } = await call("/billing/customer/");
  const language = offeredLanguage(tag);
  updateSession(access, { name: name || email || customer_id, email, language });
  if (!recall("language")) await useLanguage(language);
  if (signal.aborted) return null;
  const plan = { token_plan: link.token_plan_id, full_plan: link.full_plan_id };
  return go(plan.token_plan || plan.full_plan ? href("checkout", plan) : href("plans"), { replace: true });
}

export function expiredPage() {
  const useAccount = async () => {
    if (session()) await signOut();
    go(href("account"));
  };
  return h("section.card.narrow.outcome",
    h("span.seal.plain"),
    h("h1", t("session.expired")),
    h("p.muted", t("session.expired.body")),
    h("div.actions", backLink("a.button.primary"), h("button.button", { onclick: useAccount }, t("session.account"))));
}
