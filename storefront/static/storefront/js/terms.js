// A plan's tokens, refills and features, in words.

import { planTerm } from "./catalogue.js";
import { h } from "./dom.js";
import { number, t } from "./text.js";

/** How often a plan of the catalogue brings tokens, if it does so more than once, and what carries over. */
export function refillTerms({ periods, is_default, duration_days, tokens_included, rollover_limit }) {
  if (is_default) return h("p.muted.refills", t("plan.refills_free"));
  if (!(periods > 1)) return rollover_limit > 0 && h("p.muted.refills", t("plan.rollover_renewed", { limit: rollover_limit }));
  const isExact = tokens_included % periods === 0 && duration_days % periods === 0;
  const part = { tokens: Math.round(tokens_included / periods), count: Math.round(duration_days / periods) };
  return h("p.muted.refills", t(isExact ? "plan.refills" : "plan.refills_about", part), " ",
    rollover_limit > 0 ? t("plan.rollover", { limit: rollover_limit }) : t("plan.no_rollover"));
}

/** What an order or an agreement buys. */
export const itemTerms = (plan) => [
  h("span.coin"),
  h("div", h("h2", h("bdi", plan.name)),
    h("p.muted", t("plan.tokens", { count: plan.tokens_included }), h("span.dot"), planTerm(plan)),
    refillTerms(plan)),
];

/** A feature that is switched off is left out. */
export function featureList({ features = {}, feature_labels: labels = {} }) {
  const rows = Object.entries(features).filter(([, value]) => value !== false).map(([name, value]) =>
    h("li", h("bdi", Object.hasOwn(labels, name) ? labels[name] : label(name)), value !== true && h("strong", number(value))));
  return rows.length > 0 && h("ul.features", { "aria-label": t("plan.features") }, rows);
}

const label = (name) => name.replaceAll("_", " ").replace(/^./u, (first) => first.toUpperCase());
