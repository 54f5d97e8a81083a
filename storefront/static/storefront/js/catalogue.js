// Plans, gateways, and the currencies in which the two meet.

import { callPublic } from "./api.js";
import { recall } from "./storage.js";
import { has, language, money, t } from "./text.js";

const LIKELY_CURRENCIES = {
  en: ["USD"],
  fa: ["IRT", "IRR"],
  es: ["PEN", "MXN", "ARS", "COP", "CLP", "UYU", "USD"],
  fr: ["XOF", "EUR"],
  "pt-br": ["BRL"],
};

export const loadGateways = async () => (await callPublic("/billing/gateways/")).results;

export async function loadCatalogue() {
  const [lists, gateways] = await Promise.all([callPublic("/billing/plans/"), loadGateways()]);
  const plans = ["full_plan", "token_plan"].flatMap((type) =>
    lists[`${type}s`].map((plan) => ({ ...plan, type })));
  return { plans, gateways, freePlan: lists.default_plan };
}

/** Every {gateway, currency} through which a plan can be paid. */
export const waysToPay = (plan, gateways) =>
  gateways.flatMap((gateway) =>
    gateway.currencies.filter((code) => code in plan.prices).map((currency) => ({ gateway, currency })));

export function preferredCurrency(offered, asked) {
  const wishes = [asked, recall("currency"), ...(LIKELY_CURRENCIES[language()] ?? [])];
  return wishes.find((code) => offered.includes(code)) ?? offered[0];
}

export const currencyName = (code) => (has(`currency.${code}`) ? t(`currency.${code}`) : code);

export const gatewayName = ({ name, label }) => (has(`gateway.${name}`) ? t(`gateway.${name}`) : label);

export const planTerm = ({ duration_days: count }) => (count ? t("plan.days", { count }) : t("plan.no_expiry"));

export const planPrice = (plan, currency) => money(plan.prices_display[currency], plan.prices[currency]);
