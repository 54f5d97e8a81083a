// What several pages show of automatic renewal.

import { call } from "./api.js";
import { gatewayName, loadCatalogue, waysToPay } from "./catalogue.js";
import { h, sleep } from "./dom.js";
import { actionButton, alertBox } from "./forms.js";
import { href, redraw } from "./routes.js";
import { date, money, number, t } from "./text.js";

const TONES = { pending: "wait", active: "good", past_due: "bad", cancelled: "plain" };
const LOOKS = 40;

export const loadAgreement = async () => (await call("/billing/agreements/?page_size=1")).results[0];

export const isRenewing = (agreement) => ["active", "past_due"].includes(agreement?.status);

export const waysToRenew = (plan, gateways) =>
  plan.type === "full_plan" ? waysToPay(plan, gateways).filter(({ gateway }) => gateway.renews) : [];

const renewLink = (selector, plan, currency) =>
  h(selector, { href: href("renew", { full_plan: plan.id, currency }) }, t("renewal.offer"));

/** For checkout, where paying once stays the usual way. */
export const renewalOffer = (plan, gateways, currency) =>
  waysToRenew(plan, gateways).length > 0 &&
  h("p.muted.fine", t("renewal.once"), " ", renewLink("a", plan, currency));

// By the server's clock, a charge that is due now may lie a moment ahead.
const isDue = (moment) => new Date(moment) < Date.now() + 60_000;

export function renewalFacts({ amount, amount_display, interval_days, next_charge_at, expires_at }, dateLabel) {
  const row = (label, value) => h("div", h("dt", label), h("dd", h("bdi", value)));
  return h("dl.facts",
    row(t("renewal.amount"), money(amount_display, amount)),
    row(t("renewal.interval"), number(interval_days, { style: "unit", unit: "day", unitDisplay: "long" })),
    next_charge_at && row(dateLabel, isDue(next_charge_at) ? t("renewal.today") : date(next_charge_at)),
    expires_at && row(t("renewal.until"), date(expires_at)));
}

/** The account's card: the agreement, or an offer to renew the running plan. */
export async function renewalCard(agreement, summary, { query, signal }) {
  const { plans, gateways } = await loadCatalogue();
  const isOpen = agreement && agreement.status !== "cancelled";
  // One that never began is news only to a buyer who has just come back from it.
  const isShown = isOpen || agreement?.activated_at || (agreement && String(agreement.id) === query.agreement_id);
  const wanted = summary.full_plan ?? (isShown && agreement.full_plan);
  const plan = plans.find(({ type, id }) => type === "full_plan" && id === wanted);
  const offer = !isOpen && plan && waysToRenew(plan, gateways).length > 0 && renewLink("a.button.small", plan);
  if (!isShown && !offer) return null;
  const status = isOpen ? agreement.status : "cancelled";
  if (isOpen) follow(agreement, signal);
  const gateway = isOpen && gateways.find(({ name }) => name === agreement.gateway);
  return h("section.card.renewal.stack", { "aria-labelledby": "renewal-title" },
    h("div.heading", h("h2", { id: "renewal-title" }, t("renewal.title")),
      h(`span.badge.${TONES[status]}`, t(`renewal.${status}`))),
    isOpen && h("p", h("strong", h("bdi", agreement.name)), gateway && [h("span.dot"), gatewayName(gateway)]),
    h("p.muted", t(`renewal.${status}.body`)),
    isOpen ? controls(agreement) : offer && h("div.actions", offer));
}

function controls(agreement) {
  const alert = alertBox();
  const isLate = agreement.status === "past_due";
  const cancel = actionButton("button.button.small", t("renewal.cancel"), alert, async () => {
    await call(`/billing/agreements/${agreement.id}/cancel/`, { body: {} });
    redraw();
  });
  const link = (address, label) => h("a.button.small.primary", { href: address }, label);
  return [
    renewalFacts(agreement, isLate ? t("renewal.retry") : t("renewal.next")),
    alert,
    h("div.actions",
      isLate && link(href("checkout", { full_plan: agreement.full_plan }), t("renewal.pay_now")),
      agreement.next_action.url && link(agreement.next_action.url, t("payment.resume")),
      cancel),
  ];
}

/** While the gateway's answer or a charge is moments away, the page changes by itself. */
async function follow(shown, signal) {
  if (shown.status !== "pending" && !(shown.next_charge_at && isDue(shown.next_charge_at))) return;
  for (let look = 0; look < LOOKS; look++) {
    await sleep(1000 + 250 * look);
    const now = !signal.aborted && (await loadAgreement().catch(() => shown));
    if (!now || signal.aborted) return;
    const hasMoved = now.next_charge_at !== shown.next_charge_at && !isDue(now.next_charge_at);
    if (now.status !== shown.status || hasMoved) return redraw();
  }
}
