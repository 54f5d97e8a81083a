import { currencyName, gatewayName, loadCatalogue, planPrice, planTerm, preferredCurrency, waysToPay } from "../catalogue.js";
import { h, icon, put } from "../dom.js";
import { go, href } from "../routes.js";
import { remember } from "../storage.js";
import { featureList, refillTerms } from "../terms.js";
import { language, number, t } from "../text.js";

export async function plansPage({ query, signal }) {
  const { plans, gateways, freePlan } = await loadCatalogue();
  const renewal = plans.find(({ type, id }) => type === "full_plan" && String(id) === query.renew);
  if (renewal && !signal.aborted) return go(href("checkout", { full_plan: renewal.id }), { replace: true });

  const payable = plans.flatMap((plan) => waysToPay(plan, gateways).map(({ currency }) => currency));
  const currencies = [...new Set(payable)];
  const shelves = h("div.shelves");
  const methods = h("p.methods");

  function show(currency) {
    const priced = plans.filter(({ prices }) => currency in prices);
    const names = gateways.filter((gateway) => gateway.currencies.includes(currency)).map(gatewayName);
    const list = new Intl.ListFormat(language(), { type: "disjunction" }).format(names);
    put(methods, icon("lock"), t("plans.pay_with", { gateways: list }));
    put(shelves, ["full_plan", "token_plan"].map((type) =>
      shelf(type, priced.filter((plan) => plan.type === type), currency, type === "full_plan" && freePlan)));
  }

  function onchange({ target }) {
    remember("currency", target.value);
    show(target.value);
  }

  const chosen = preferredCurrency(currencies);
  if (chosen) show(chosen);
  const picker = h("div.segments", { role: "radiogroup", "aria-label": t("plans.currency"), onchange },
    currencies.map((value) =>
      h("label", h("input", { type: "radio", name: "currency", value, checked: value === chosen }),
        currencyName(value))));
  return [
    h("section.hero",
      h("div", h("h1", t("plans.title")), h("p", t(gateways.some(({ renews }) => renews) ? "plans.lead_renewing" : "plans.lead"))),
      h("div.coins", { "aria-hidden": "true" }, h("i"), h("i"), h("i"))),
    query.renew && h("p.notice", t("plans.gone")),
    chosen ? [h("div.toolbar", currencies.length > 1 && picker, methods), shelves]
      : h("p.card.empty", t("plans.empty")),
  ];
}

function shelf(type, plans, currency, freePlan) {
  if (!plans.length && !freePlan) return null;
  const unitPrice = (plan) => plan.prices[currency] / plan.tokens_included;
  const isBest = (plan) =>
    plans.length > 1 && plans.every((other) => other === plan || unitPrice(plan) < unitPrice(other));
  return h("section.shelf",
    h("h2", t(`plans.${type}`)),
    h("p.muted", t(`plans.${type}.lead`)),
    h("ul.plans", freePlan && freeCard(freePlan), plans.map((plan) => planCard(plan, currency, isBest(plan)))));
}

function planCard(plan, currency, isBest) {
  const link = {
    href: href("checkout", { [plan.type]: plan.id, currency }),
    "aria-label": t("plans.choose_named", { name: plan.name }),
  };
  return h(`li.card.plan${isBest ? ".best" : ""}`,
    isBest && h("span.ribbon", t("plans.best")),
    planFacts(plan),
    h("p.price", h("bdi", planPrice(plan, currency))),
    h(isBest ? "a.button.primary" : "a.button", link, t("plans.choose")));
}

const freeCard = (plan) =>
  h("li.card.plan", planFacts(plan), h("p.price", t("plans.free")),
    h("a.button", { href: href("account") }, t("plans.use_free")));

const planFacts = (plan) => [
  h("h3", h("bdi", plan.name)),
  h("p.quantity", h("strong", number(plan.tokens_included)), " ",
    t("plan.unit", { count: plan.tokens_included })),
  h("p.term", icon(plan.duration_days ? "clock" : "forever"), planTerm(plan)),
  refillTerms(plan),
  plan.description && h("p.muted.description", h("bdi", plan.description)),
  featureList(plan),
];
