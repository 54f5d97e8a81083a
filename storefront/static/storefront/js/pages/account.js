import { call, newKey, signedInAs } from "../api.js";
import { planTerm } from "../catalogue.js";
import { usageChart } from "../chart.js";
import { h, put } from "../dom.js";
import { actionButton, alertBox } from "../forms.js";
import { openPaymentNotice, receiptButton, TONES } from "../payments.js";
import { href, redraw } from "../routes.js";
import { whatIsSetAside } from "../start.js";
import { date, number, t } from "../text.js";
import { addressNotice, loadAccount, settingsLinks } from "./settings.js";

const loadPayments = (page) => call(`/billing/payments/?page_size=10&page=${page}`);

export async function accountPage() {
  const [summary, usage, payments, account] = await Promise.all([
    call("/billing/subscription/"),
    call("/billing/tokens/usage/"),
    loadPayments(1),
    loadAccount(),
  ]);
  return [
    h("div.page-head",
      h("h1.page-title", t("nav.account")),
      h("p.muted", h("bdi", signedInAs()), h("span.dot"), h("a", { href: href("password") }, t("password.title")))),
    account && addressNotice(account),
    payments.results.filter(({ status }) => status === "pending").map(openPaymentNotice),
    h("div.dashboard", balance(summary), usageChart(usage.results), queue(summary), paymentList(payments)),
    account && settingsLinks(),
  ];
}

function balance(summary) {
  const { name, end_date, tokens_remaining: left, tokens_included: total, tokens_held: held } = summary;
  const progress = t("account.left", { left, total });
  return h("section.balance",
    h("h2", t("account.available")),
    h("p.figure", number(summary.tokens_available)),
    held > 0 && h("p", t("account.held", { count: held })),
    summary.status === "active"
      ? h("div.current",
        h("strong", h("bdi", name)),
        h("progress", { max: total, value: left, "aria-label": progress }),
        h("p", h("span", progress),
          h("span", end_date ? t("account.ends", { date: date(end_date) }) : t("plan.no_expiry"))))
      : h("p.current", t("account.nothing")),
    h("a.button.gold", { href: href("plans") }, t("account.buy")));
}

function queue(summary) {
  return h("section.card", h("h2", t("queue.title")),
    summary.queue.length
      ? h("ol.queue", summary.queue.map((queued) => queueEntry(queued, summary)))
      : h("p.empty", t("queue.empty")));
}

function queueEntry(queued, summary) {
  const name = h("strong", h("bdi", queued.name));
  if (queued.refund_pending) return h("li", name, h("p", t("queue.refund_pending")));
  const isPack = queued.plan_type === "token_plan";
  const start = queued.expected_start_date;
  const when = start ? t("queue.starts", { date: date(start) }) : t("queue.after_pack");
  const tokens = t("plan.tokens", { count: queued.tokens_remaining });
  return h("li",
    name,
    // A plan that has already run for a while no longer has its whole term.
    h("p.muted", tokens, (isPack || !queued.start_date) && [h("span.dot"), planTerm(queued)]),
    h("p", isPack ? t("queue.top_up") : when),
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
    const explanation = h("p.fine", { id: `explain-${queued.id}` }, summary.name && whatIsSetAside(summary));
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
    h("span.amount", h("bdi", payment.amount_display)),
    h(`span.badge.${TONES[payment.status]}`, t(`status.${isPartlyRefunded ? "partly_refunded" : payment.status}`)),
    h("span.receipt", receiptButton("button.link", payment, alert)));
}
