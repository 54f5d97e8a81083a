// One payment, followed until it ends. The server asks the gateway; this page asks the server.

import { ApiError, call } from "../api.js";
import { challenge } from "../cards.js";
import { gatewayName, loadGateways } from "../catalogue.js";
import { h, put, sleep } from "../dom.js";
import { actionButton, alertBox } from "../forms.js";
import { markSeen } from "../order.js";
import { amountOf, cancelPayment, receiptButton, TONES } from "../payments.js";
import { href } from "../routes.js";
import { backLink, session } from "../session.js";
import { whenItStarts } from "../start.js";
import { digits, number, t } from "../text.js";

const FIRST_GAP_MS = 1000;
const LONGEST_GAP_MS = 10_000;

export async function paymentPage({ query, signal, shown }) {
  if (!/^\d{1,15}$/.test(query.id)) throw new ApiError(404);
  const load = () => call(`/billing/payments/${query.id}/`);
  const [first, gateways] = await Promise.all([load(), loadGateways()]);
  const gateway = gateways.find(({ name }) => name === first.gateway);
  const card = h("section.card.narrow.outcome");
  const alert = alertBox();
  let drawn = null;
  let isChallengeOver = false;

  async function show(payment) {
    // An answer that was slow on its way must not reopen a payment that has ended.
    if (drawn && drawn.status !== "pending") return;
    const summary = payment.status === "completed" && !session()?.isExpired && (await call("/billing/subscription/"));
    const action = payment.next_action;
    const step = action.type === "three_ds" && isChallengeOver ? "none" : action.type;
    // Drawing the same step again would restart the bank's challenge.
    if (drawn?.status === payment.status && drawn.step === step) return;
    const bank = step === "three_ds" && challenge(action, signal, () => {
      isChallengeOver = true;
      show(payment);
    });
    const { title, body, extra, actions } = payment.status === "pending"
      ? waiting(payment, step, gateway)
      : ended(payment, summary, alert);
    const cancel = payment.status === "pending" && !session()?.isExpired &&
      actionButton("button.button", t("payment.cancel"), alert, async () => show(await cancelPayment(payment)));
    const heading = h("h1", { tabindex: -1 }, title);
    put(card, !bank && h(`span.seal.${TONES[payment.status]}`), heading, h("p.muted", body), extra,
      bank?.element, facts(payment, gateway), put(alert), h("div.actions", actions, cancel));
    if (drawn && !signal.aborted) {
      document.title = document.title.replace(drawn.title, () => title);
      heading.focus();
    }
    drawn = { status: payment.status, step, title };
    if (bank) shown.then(bank.start);
  }

  async function follow() {
    for (let gap = FIRST_GAP_MS; drawn.status === "pending"; gap = Math.min(gap * 1.05, LONGEST_GAP_MS)) {
      await sleep(gap);
      if (signal.aborted) return;
      // No answer says nothing about the payment, so it only means asking again.
      await load().then(show).catch((error) => error instanceof ApiError || console.error(error));
    }
  }

  await show(first);
  markSeen(first);
  shown.then(follow);
  return card;
}

function waiting(payment, step, gateway) {
  const names = { gateway: gateway ? gatewayName(gateway) : payment.gateway };
  if (step === "three_ds") return { title: t("payment.challenge.title"), body: t("payment.challenge.body") };
  if (step === "confirm_in_app") {
    const phone = { href: `${gateway?.simulator_url}/phone/`, target: "_blank", rel: "noopener" };
    return {
      title: t("payment.app.title"),
      body: t("payment.app.body", names),
      extra: gateway?.simulator_url && h("p.test-box", h("a", phone, t("test.phone"))),
    };
  }
  const isInReview = payment.status_detail !== "pending_challenge" && payment.status_message;
  return {
    title: t("status.pending.title"),
    body: t("status.pending.body"),
    extra: isInReview && h("p.notice", payment.status_message),
    actions: step === "redirect" &&
      h("a.button.primary", { href: payment.next_action.url }, t("payment.continue", names)),
  };
}

function queuedNote({ refund_pending, is_spare, expected_start_date, can_start_now }) {
  if (refund_pending) return t("queue.refund_pending");
  if (is_spare) return t("result.completed");
  const offer = can_start_now ? [t("payment.start_now")] : [];
  return [t("payment.queued"), whenItStarts(expected_start_date), ...offer].join(" ");
}

function ended(payment, summary, alert) {
  const isExpired = session()?.isExpired;
  const leave = (selector) =>
    backLink(selector) || (!isExpired && h(selector, { href: href("account") }, t("payment.to_account")));
  if (payment.paid_at) {
    const actions = [leave("a.button.primary"), !isExpired && receiptButton("button.button", payment, alert)];
    if (payment.status !== "completed") return { title: t("status.refunded.title"), body: t("status.refunded.body"), actions };
    if (!payment.subscription) return { title: t("status.completed.title"), body: t("payment.withheld"), actions };
    if (!summary) return { title: t("status.completed.title"), body: t("result.completed"), actions };
    const queued = summary.queue.find((entry) => entry.payment === payment.id && entry.duration_days);
    return {
      title: t("status.completed.title"),
      body: queued ? queuedNote(queued) : t("result.completed"),
      extra: h("p.total-tokens", h("strong", number(summary.tokens_available)),
        h("span", t("account.available"))),
      actions,
    };
  }
  const { token_plan, full_plan, currency, coupon } = payment;
  const again = href("checkout", { token_plan, full_plan, currency, coupon });
  return {
    title: t(`status.${payment.status}.title`),
    body: t("status.failed.body"),
    extra: payment.status_message && h("p.alert", payment.status_message),
    actions: [h("a.button.primary", { href: again }, t("action.retry")), leave("a.button")],
  };
}

function facts(payment, gateway) {
  const rows = {
    "payment.item": payment.description,
    "payment.amount": amountOf(payment),
    "checkout.method": gateway && gatewayName(gateway),
    "payment.number": digits(payment.id),
    "payment.reference": payment.ref_id && h("code", payment.ref_id),
  };
  return h("dl.facts", Object.entries(rows).map(([key, value]) =>
    value && h("div", h("dt", t(key)), h("dd", h("bdi", value)))));
}
