// What several pages show of a payment.

import { call, newKey } from "./api.js";
import { h } from "./dom.js";
import { actionButton } from "./forms.js";
import { href } from "./routes.js";
import { money, t } from "./text.js";

export const TONES = {
  pending: "wait",
  completed: "good",
  failed: "bad",
  cancelled: "plain",
  expired: "plain",
  refunded: "plain",
  charged_back: "plain",
};

export const amountOf = (payment) => money(payment.amount_display, payment.amount);

export const receiptButton = (selector, payment, alert) =>
  payment.paid_at &&
  actionButton(selector, t("payment.receipt"), alert, async () =>
    location.assign((await call(`/billing/payments/${payment.id}/receipt/`)).url));

export const cancelPayment = ({ id }) =>
  call(`/billing/payments/${id}/cancel/`, { body: {}, key: newKey() });

export const openPaymentNotice = (payment) =>
  h("div.notice",
    h("p", t("payment.open", { name: payment.description, amount: amountOf(payment) })),
    h("a.button.small", { href: href("payment", { id: payment.id }) }, t("payment.resume")));
