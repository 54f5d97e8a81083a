// Pricing an order and paying it, once.

import { ApiError, call, newKey } from "./api.js";
import { recall, remember } from "./storage.js";
import { language, t } from "./text.js";

/** The server's price for a plan. It is the intent, and not the plan, that is then paid. */
export async function createIntent(plan, currency, coupon) {
  const body = { [`${plan.type}_ids`]: [plan.id], currency, coupon };
  return (await call("/api/v1/payments/intent/", { body, key: newKey() })).data;
}

let unanswered = null;

/** Resolves to a payment that is open or paid. A decline is thrown, and the intent stays payable. */
export async function payIntent(intent, gateway, details) {
  const body = { gateway: gateway.name, payment_intent_id: intent.id, language: language(), ...details };
  body.amount = intent.total; // What the button said. The server refuses to charge anything else.
  const request = JSON.stringify(body);
  // A request that got no answer goes again under its own key, and so gets its first result.
  const key = unanswered?.request === request ? unanswered.key : newKey();
  unanswered = { request, key };
  remember("unseen", { id: intent.id, at: Date.now() });
  let payment;
  try {
    ({ payment } = await call("/billing/checkout/", { body, key }));
  } catch (error) {
    const mayHaveStarted = error.status === 0 || error.status === 409 || error.status >= 500;
    payment = mayHaveStarted && (await paymentsOf(intent).catch(() => [])).find(isLive);
    if (!payment) throw error;
  }
  unanswered = null;
  if (isLive(payment)) return payment;
  throw new ApiError(402, [{ detail: payment.status_message || t("checkout.declined") }]);
}

export const isLive = ({ status }) => status === "pending" || status === "completed";

const paymentsOf = async ({ id }) => (await call(`/billing/payments/?payment_intent=${id}`)).results;

/** A payment of these orders that has taken money, or may with no further visit to a gateway. */
export async function chargeAmong(intents) {
  const payments = (await Promise.all(intents.map(paymentsOf))).flat();
  return payments.find((payment) => isLive(payment) && payment.next_action.type !== "redirect");
}

export const recentPayments = async () => (await call("/billing/payments/?page_size=20")).results;

/** An open payment among `payments` that is this very purchase, and still waits at the gateway. */
export async function sameOpenPayment(payments, intent, gateway, startNow) {
  const open = payments.find((payment) =>
    payment.status === "pending" && payment.next_action.type === "redirect" && payment.gateway === gateway.name &&
    payment.currency === intent.currency && Number(payment.amount) === intent.total &&
    Date.parse(payment.expires_at) - Date.now() > TIME_TO_PAY_MS);
  if (!open) return null;
  const { data } = await call(`/api/v1/payments/intent/${open.payment_intent}/`);
  return data.items.length === 1 && data.start_now === startNow ? open : null;
}

const TIME_TO_PAY_MS = 300_000;
const UNSEEN_FOR_MS = 3600_000;

/** A recent charge that this browser asked for and never showed, as after a reload. */
export async function unseenCharge() {
  const intent = recall("unseen");
  return intent && Date.now() - intent.at < UNSEEN_FOR_MS && chargeAmong([intent]);
}

export function markSeen(payment) {
  if (recall("unseen")?.id === payment.payment_intent) remember("unseen", null);
}
