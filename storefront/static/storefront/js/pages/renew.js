// Agreeing to automatic renewal. The buyer sees the amount, the interval and the first date.

import { buyerEmail, call, newKey } from "../api.js";
import { gatewayName, loadCatalogue, planPrice, preferredCurrency } from "../catalogue.js";
import { h, icon, put } from "../dom.js";
import { alertBox, field, form, messageOf } from "../forms.js";
import { isRenewing, loadAgreement, renewalFacts, waysToRenew } from "../renewal.js";
import { go, href } from "../routes.js";
import { buyingFor } from "../session.js";
import { itemTerms } from "../terms.js";
import { money, t } from "../text.js";

/** Terms are compared as they are shown, since their exact times move with the clock. */
const wording = (terms) => `${terms.tokens_included} ${renewalFacts(terms, "").textContent}`;

export async function renewPage({ query, signal }) {
  const [{ plans, gateways }, agreement] = await Promise.all([loadCatalogue(), loadAgreement()]);
  if (isRenewing(agreement) && !signal.aborted) return go(href("account"), { replace: true });
  const plan = plans.find(({ type, id }) => type === "full_plan" && String(id) === query.full_plan);
  const ways = plan ? waysToRenew(plan, gateways) : [];
  if (!ways.length) {
    return h("section.card.narrow.outcome", h("h1", t("renewal.title")), h("p.muted", t("renewal.unavailable")),
      h("a.button.primary", { href: href("plans") }, t("plans.see")));
  }

  const [alert, facts, formArea] = [alertBox(), h("div", { "aria-live": "polite" }), h("div")];
  const item = h("div.item", itemTerms(plan));
  const prices = ways.map(({ currency }) => h("bdi", planPrice(plan, currency)));
  const orderOf = (way) => ({ gateway: way.gateway.name, full_plan_id: plan.id, currency: way.currency });
  const loadPreview = (way) => call(`/billing/agreements/preview/?${new URLSearchParams(orderOf(way))}`);
  let latest, sent;

  async function choose(way) {
    const preview = (latest = loadPreview(way));
    for (const area of [alert, facts, formArea]) put(area);
    try {
      const { terms, banks } = await preview;
      if (preview !== latest) return;
      const price = money(terms.amount_display, terms.amount);
      ways.forEach(({ currency }, index) => currency === way.currency && put(prices[index], price));
      put(item, itemTerms({ name: terms.name, tokens_included: terms.tokens_included, duration_days: terms.interval_days }));
      put(facts, renewalFacts(terms, t("renewal.first")));
      put(formArea, consentForm(way.gateway, banks, (details) => agree(way, terms, details)));
    } catch (error) {
      if (preview === latest) put(alert, messageOf(error));
    }
  }

  async function showChange(way) {
    await choose(way);
    if (!alert.hasChildNodes()) put(alert, t("renewal.changed"));
  }

  async function agree(way, shown, details) {
    // The server checks only the amount, but the buyer also agrees to the tokens and the dates.
    const chosen = latest;
    const { terms } = await loadPreview(way);
    if (signal.aborted || chosen !== latest) return;
    if (wording(terms) !== wording(shown)) return showChange(way);
    const body = { ...orderOf(way), amount: shown.amount, ...details };
    // Under a new key, a second click would cancel the agreement whose page is loading.
    const request = JSON.stringify([body, wording(shown)]);
    if (sent?.request !== request) sent = { request, key: newKey() };
    try {
      const { next_action } = await call("/billing/agreements/", { body, key: sent.key });
      if (signal.aborted) return;
      if (next_action.type === "redirect") return location.assign(next_action.url);
    } catch (error) {
      if (error.code === "amount_mismatch") return showChange(way);
      if (error.code !== "agreement_exists") throw error;
    }
    go(href("account"));
  }

  const currency = preferredCurrency(ways.map((way) => way.currency), query.currency);
  const first = ways.find((way) => way.currency === currency);
  await choose(first);
  return [
    h("div.page-head", h("h1.page-title", t("renewal.title")), buyingFor()),
    h("div.checkout",
      h("section.card.summary.stack",
        item,
        facts,
        h("p.muted.fine", t("renewal.terms"))),
      h("section.card.stack",
        h("fieldset.ways", h("legend", t("checkout.method")), ways.map((way, index) =>
          h("label.way", h("input", { type: "radio", name: "way", checked: way === first, onchange: () => choose(way) }),
            h("span.tile", icon(way.gateway.flow)),
            h("span.name", h("strong", gatewayName(way.gateway))),
            prices[index]))),
        alert,
        formArea)),
  ];
}

function consentForm(gateway, banks, agree) {
  const needs = (name) => gateway.renewal_fields.includes(name);
  const names = { gateway: gatewayName(gateway) };
  const phone = { name: "phone", type: "tel", autocomplete: "tel", hint: t("renewal.phone.hint") };
  const address = { name: "email", type: "email", autocomplete: "email", value: buyerEmail() };
  const fields = [
    needs("phone") && field(t("checkout.phone"), phone),
    needs("bank_code") && h("div.field",
      h("label", { for: "bank" }, t("renewal.bank")),
      h("select", { id: "bank", name: "bank_code", required: true },
        h("option", { value: "" }, "…"), banks.map(({ code, name }) => h("option", { value: code }, name))),
      h("small.field-error")),
    needs("payer.email") && field(t("renewal.email", names), address),
    h("p.muted.fine", t("renewal.redirect", names)),
  ];
  const button = h("button.button.primary.large", icon("lock"), t("renewal.agree"));
  return form(fields, button, ({ email, ...details }) => agree({ ...details, payer: email && { email } }));
}
