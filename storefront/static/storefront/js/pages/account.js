import { call, newKey, signedInAs } from "../api.js";
import { planTerm } from "../catalogue.js";
import { usageChart } from "../chart.js";
import { companyForm } from "../company.js";
import { h, put } from "../dom.js";
import { actionButton, alertBox } from "../forms.js";
import { amountOf, openPaymentNotice, receiptButton, TONES } from "../payments.js";
import { loadAgreement, renewalCard } from "../renewal.js";
import { href, redraw } from "../routes.js";
import { session } from "../session.js";
import { whatIsSetAside } from "../start.js";
import { featureList } from "../terms.js";
import { date, number, t } from "../text.js";
import { addressNotice, loadAccount, settingsLinks } from "./settings.js";

const loadPayments = (page) => call(`/billing/payments/?page_size=10&page=${page}`);

export async function accountPage(visit) {
  // Before the balance, or a charge that lands in between would be neither shown nor waited for.
  const agreement = await loadAgreement();
  const [summary, state, usage, payments, account] = await Promise.all([
    call("/billing/subscription/?queue_limit=100"),
    call("/billing/customer/"),
    call("/billing/tokens/usage/?group_by=feature"),
    loadPayments(1),
    !session() && loadAccount(),
  ]);
  return [
    h("div.page-head",
      h("h1.page-title", t("nav.account")),
      h("p.muted", h("bdi", signedInAs()),
        !session() && [h("span.dot"), h("a", { href: href("password") }, t("password.title"))])),
    account && addressNotice(account),
    payments.results.filter(({ status }) => status === "pending").map(openPaymentNotice),
    h("div.dashboard", balance(summary, state), usageChart(usage.results), expiries(state, summary), features(state),
      await renewalCard(agreement, summary, visit), queue(summary), paymentList(payments)),
    companyForm("details.card.company", state).element,
    account && settingsLinks(),
  ];
}

function balance(summary, { plan }) {
  const held = summary.tokens_held;
  const isFree = plan?.is_default;
  return h("section.balance",
    h("h2", t("account.available")),
    h("p.figure", number(summary.tokens_available)),
    held > 0 && h("p", t("account.held", { count: held })),
    isFree && h("div.current", h("strong", h("bdi", plan.name)), h("p", nextRefill(plan))),
    summary.status === "active" ? running(summary, isFree ? null : plan)
      : !isFree && h("p.current", t("account.nothing")),
    h("a.button.gold", { href: href("plans") }, t("account.buy")));
}

const nextRefill = (plan) => plan?.next_refill_at && t("account.refills", { date: date(plan.next_refill_at) });

function running({ name, end_date, expires_at, periods, tokens_remaining: left, tokens_included }, plan) {
  // With rollover there may be more than one period's tokens.
  const total = Math.max(Math.ceil(tokens_included / periods), left);
  const progress = t("account.left", { left, total });
  const end = end_date ?? expires_at;
  return h("div.current",
    h("strong", h("bdi", name)),
    h("progress", { max: total, value: left, "aria-label": progress }),
    h("p", h("span", progress), h("span", end ? t("account.ends", { date: date(end) }) : t("plan.no_expiry"))),
    nextRefill(plan) && h("p", nextRefill(plan)));
}

/** Only where the balance card does not already say it all. */
function expiries({ balances, plan }, summary) {
  const waiting = new Set(summary.queue.filter((queued) => queued.full_plan).map(({ id }) => id));
  const isNews = ({ expires_at }) => expires_at && expires_at !== plan?.ends_at;
  const when = ({ subscription_id, expires_at }) => {
    if (!expires_at) return t(waiting.has(subscription_id) ? "expiries.waiting" : "plan.no_expiry");
    const isRefill = subscription_id === plan?.subscription_id && plan.next_refill_at;
    return t(isRefill ? "expiries.until_refill" : "expiries.on", { date: date(expires_at) });
  };
  return balances.some(isNews) && h("section.card.terms", h("h2", t("expiries.title")),
    h("p.muted", t("expiries.lead")),
    h("ol.expiries", balances.map((part) => h("li",
      h("div", h("strong", h("bdi", part.name)), h("p.muted", when(part))),
      h("span", t("plan.tokens", { count: part.tokens }))))));
}

function features(state) {
  const list = featureList(state);
  return list && h("section.card.terms", h("h2", t("account.features")), list);
}

function queue(summary) {
  return h("section.card", h("h2", t("queue.title")),
    summary.queue.length
      ? h("ol.queue", summary.queue.map((queued) => queueEntry(queued, summary)))
      : h("p.empty", t("queue.empty")),
    summary.queue_length > summary.queue.length &&
      h("p.muted", t("queue.more", { count: summary.queue_length - summary.queue.length })));
}

function queueEntry(queued, summary) {
  const name = h("strong", h("bdi", queued.name));
  if (queued.refund_pending) return h("li", name, h("p", t("queue.refund_pending")));
  const isPack = queued.plan_type === "token_plan";
  const tokens = t("plan.tokens", { count: queued.tokens_remaining + queued.tokens_to_come });
  const term = isPack && queued.expires_at ? t("expiries.on", { date: date(queued.expires_at) })
    : planTerm({ duration_days: queued.days_left });
  return h("li",
    name,
    h("p.muted", tokens, h("span.dot"), term),
    queued.tokens_remaining > 0 &&
      h("p", queued.tokens_to_come ? t("queue.part_counted", { tokens: queued.tokens_remaining }) : t("queue.top_up")),
    // A renewal or a purchase goes ahead of a spare, so a date could prove false.
    !isPack && h("p", queued.is_spare ? t("queue.spare") : t("queue.starts", { date: date(queued.expected_start_date) })),
    queued.can_start_now && startNow(queued, summary));
}

function startNow(queued, summary) {
  const area = h("div.start-now");
  const alert = alertBox();
  const key = newKey();
  const offer = h("button.button.small", { onclick: ask }, t("queue.start_now"));

  function ask() {
    const confirm = actionButton("button.button.small.primary", t("queue.confirm"), alert, async () => {
      await call(`/billing/subscriptions/${queued.id}/activate/`, { body: {}, key });
      redraw();
    });
    const keep = h("button.button.small", { onclick: () => (put(area, offer), offer.focus()) }, t("queue.keep"));
    const explanation = h("p.fine", { id: `explain-${queued.id}` }, whatIsSetAside(summary));
    confirm.setAttribute("aria-describedby", explanation.id);
    put(area, explanation, alert, confirm, keep);
    confirm.focus();
  }

  return put(area, offer);
}

function paymentList(firstPage) {
  const alert = alertBox();
  const list = h("ul.payments");
  const listed = new Set();
  let page = 0;
  const more = actionButton("button.button.small", t("payments.more"), alert, async () =>
    add(await loadPayments(page + 1))[0]?.querySelector("a").focus());

  function add({ results, next }) {
    // A payment made meanwhile pushes one that is already listed onto the next page.
    const rows = results.filter(({ id }) => !listed.has(id)).map((payment) => paymentRow(payment, alert));
    for (const { id } of results) listed.add(id);
    list.append(...rows);
    more.hidden = !next;
    page += 1;
    return rows;
  }

  add(firstPage);
  return h("section.card", h("h2", t("payments.title")), alert,
    listed.size ? [list, more] : h("p.empty", t("payments.empty")));
}

function paymentRow(payment, alert) {
  const isPartlyRefunded = payment.status === "completed" && Number(payment.refunded_amount) > 0;
  return h("li",
    h("div.what", h("a", { href: href("payment", { id: payment.id }) }, h("bdi", payment.description)),
      h("small.muted", date(payment.created_at))),
    h("span.amount", h("bdi", amountOf(payment))),
    h(`span.badge.${TONES[payment.status]}`, t(`status.${isPartlyRefunded ? "partly_refunded" : payment.status}`)),
    h("span.receipt", receiptButton("button.link", payment, alert)));
}
