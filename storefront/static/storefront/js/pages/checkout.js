import { ApiError, call } from "../api.js";
import { brickForm, testCardForm } from "../cards.js";
import { gatewayName, loadCatalogue, planPrice, preferredCurrency, waysToPay } from "../catalogue.js";
import { companyForm } from "../company.js";
import { abandonedCoupon, CouponBox } from "../coupon.js";
import { h, icon, put } from "../dom.js";
import { alertBox, field, form, messageOf } from "../forms.js";
import { chargeAmong, createIntent, isLive, payIntent, recentPayments, sameOpenPayment, unseenCharge } from "../order.js";
import { openPaymentNotice } from "../payments.js";
import { renewalOffer } from "../renewal.js";
import { go, href, redraw } from "../routes.js";
import { buyingFor, session } from "../session.js";
import { StartChoice } from "../start.js";
import { itemTerms } from "../terms.js";
import { decimalsOf, money, t } from "../text.js";

const isAboutCoupon = (error) => error.code?.startsWith("coupon_");
const NOT_ON_SALE = ["plan_retired", "plan_not_found", "no_price_in_currency"];

export async function checkoutPage({ query, signal }) {
  const [{ plans, gateways }, recent, customer, unseen] = await Promise.all([
    loadCatalogue(),
    recentPayments(),
    call("/billing/customer/"),
    unseenCharge(),
  ]);
  const plan = plans.find(({ type, id }) => query[type] === String(id));
  const ways = plan ? waysToPay(plan, gateways) : [];
  if (!ways.length) {
    return h("section.card.narrow.outcome", h("h1", t("checkout.title")), h("p.muted", t("plans.gone")),
      h("a.button.primary", { href: href("plans") }, t("plans.see")));
  }
  if (unseen && unseen[plan.type] === plan.id && !signal.aborted) {
    return go(href("payment", { id: unseen.id }), { replace: true });
  }

  const checkout = new Checkout(plan, ways, signal, recent, companyForm("details.company", customer));
  const currency = preferredCurrency(ways.map((way) => way.currency), query.currency);
  const coupon = query.coupon ?? abandonedCoupon(checkout.ofThisPlan(recent)) ?? session()?.coupon ?? "";
  const way = ways.find((each) => each.currency === currency);
  await Promise.all([checkout.price(way, coupon, { mayDropCoupon: true }), checkout.start.draw()]);
  return [
    h("div.page-head", h("h1.page-title", t("checkout.title")), buyingFor()),
    recent.filter(({ status }) => status === "pending").slice(0, 3).map(openPaymentNotice),
    h("div.checkout",
      h("section.card.summary.stack",
        checkout.item,
        checkout.start.element,
        checkout.couponBox.element,
        checkout.company.element,
        checkout.totals),
      h("section.card.stack", checkout.choices, checkout.alert, checkout.notice, checkout.payArea,
        renewalOffer(plan, gateways, currency))),
  ];
}

class Checkout {
  alert = alertBox();
  notice = h("p.notice", { role: "status" });
  couponBox = new CouponBox(this.alert, (code) => this.useCoupon(code));
  item = h("div.item");
  totals = h("dl.facts.totals", { "aria-live": "polite" });
  payArea = h("div");
  latestPricing = null;
  isPaying = false;
  triedIntents = new Set();

  constructor(plan, ways, signal, recent, company) {
    Object.assign(this, { plan, ways, signal, company, start: new StartChoice(plan) });
    this.known = new Map(recent.map(({ id, status }) => [id, status]));
    this.prices = ways.map(({ currency }) => h("bdi", planPrice(plan, currency)));
    this.radios = ways.map((way) =>
      h("input", { type: "radio", name: "way", onchange: () => this.choose(way) }));
    this.choices = h("fieldset.ways", h("legend", t("checkout.method")),
      ways.map(({ gateway, currency }, index) =>
        h("label.way", this.radios[index], h("span.tile", icon(gateway.flow)),
          h("span.name", h("strong", gatewayName(gateway)), h("small.muted", t(`flow.${gateway.flow}`))),
          this.prices[index])));
  }

  ofThisPlan(payments) {
    return payments.filter((payment) => payment[this.plan.type] === this.plan.id);
  }

  /** Ask the server for the total. Nothing can be paid until what is shown is what it answered. */
  async price(way, coupon, { mayDropCoupon = false } = {}) {
    if (this.isPaying) return this.markChoice();
    let refusal = null;
    // A coupon may have ended, or hold in one currency only. The buyer is told, and can still pay.
    const pricing = (this.latestPricing = createIntent(this.plan, way.currency, coupon).catch((error) => {
      if (!mayDropCoupon || !isAboutCoupon(error)) throw error;
      refusal = error;
      return createIntent(this.plan, way.currency, "");
    }));
    this.payArea.inert = true;
    put(this.alert);
    put(this.notice);
    try {
      const intent = await pricing;
      const plan = this.intent ? await this.planAsItIsNow() : this.plan;
      if (pricing !== this.latestPricing) return;
      put(this.item, itemTerms(plan));
      Object.assign(this, { way, coupon: refusal ? "" : coupon, intent });
      if (refusal) put(this.alert, messageOf(refusal));
      this.draw();
    } catch (error) {
      if (pricing !== this.latestPricing) return;
      if (this.intent && NOT_ON_SALE.includes(error.code) && !this.signal.aborted) redraw();
      throw error;
    } finally {
      if (pricing === this.latestPricing) {
        this.payArea.inert = false;
        this.markChoice();
      }
    }
  }

  /** A new order has the tokens and days of this moment, and not those that the page opened with. */
  async planAsItIsNow() {
    const { plans } = await loadCatalogue();
    return plans.find(({ type, id }) => type === this.plan.type && id === this.plan.id) ?? this.plan;
  }

  markChoice() {
    if (this.way) this.radios[this.ways.indexOf(this.way)].checked = true;
  }

  choose(way) {
    return this.price(way, this.coupon, { mayDropCoupon: true }).catch((error) => put(this.alert, messageOf(error)));
  }

  useCoupon(code) {
    return this.price(this.way, code);
  }

  amount(name) {
    const { intent, plan } = this;
    return money(intent.display[name], intent[name], decimalsOf(plan.prices[intent.currency]));
  }

  draw() {
    const { currency, discount, total } = this.intent;
    const row = (name) => h("div", h("dt", t(`checkout.${name}`)), h("dd", h("bdi", this.amount(name))));
    put(this.totals, discount > 0 && [row("subtotal"), row("discount")], row("total"));
    // The price may have changed since the page read the catalogue.
    this.ways.forEach((way, index) => way.currency === currency && put(this.prices[index], this.amount("subtotal")));
    this.couponBox.draw(this.coupon);
    this.choices.hidden = total === 0;
    const typed = new Map([...this.payArea.querySelectorAll("input")].map(({ name, value }) => [name, value]));
    put(this.payArea, this.payForm());
    for (const input of this.payArea.querySelectorAll("input")) input.value = typed.get(input.name) ?? input.value;
    if (this.signal.aborted) return;
    // A reload, or another language, then shows the same order.
    const address = href("checkout", { [this.plan.type]: this.plan.id, currency });
    history.replaceState(null, "", `${address}&${new URLSearchParams({ coupon: this.coupon })}`);
  }

  payForm() {
    const { intent, way: { gateway } } = this;
    const { total } = intent;
    // A card token takes a moment, and must not pay an order that was chosen meanwhile.
    const pay = (details) => intent === this.intent && this.pay(details);
    if (total === 0) {
      const note = h("p.muted", t("checkout.free.body"));
      return form(note, h("button.button.primary.large", t("checkout.free")), pay);
    }
    const label = t("checkout.pay", { amount: this.amount("total") });
    const button = h("button.button.primary.large", icon("lock"), label);
    const names = { gateway: gatewayName(gateway) };
    if (gateway.flow === "card") {
      const card = gateway.simulator_url ? testCardForm(gateway, button, pay) : brickForm(gateway, total, pay);
      if (!gateway.hosted_checkout) return card;
      const hosted = form(h("p.muted.fine", t("checkout.hosted", names)),
        h("button.button.large", t("payment.continue", names)), () => pay({}));
      return h("div.stack", card, hosted);
    }
    if (gateway.flow === "redirect") return form(h("p.muted.fine", t("checkout.redirect", names)), button, pay);
    const phone = { name: "phone", type: "tel", autocomplete: "tel", hint: t("checkout.phone.hint", names) };
    return form(field(t("checkout.phone"), { ...phone, placeholder: "787-555-0142" }), button, pay);
  }

  /** The total changes, so the buyer sees it before anything is charged. */
  async applyTypedCoupon() {
    await this.useCoupon(this.couponBox.typed).catch((error) => {
      if (!isAboutCoupon(error)) throw error;
      throw new ApiError(400, [{ detail: error.message }, { detail: t("coupon.correct") }]);
    });
    put(this.notice, t("coupon.check_total"));
    this.payArea.querySelector("button")?.focus();
  }

  /** The payment that this page has started already, or else a new one. */
  async findOrStartPayment(details) {
    const { intent, way: { gateway } } = this;
    // Another method or coupon is a new order, which the server cannot tell from a second purchase.
    const earlier = [...this.triedIntents].filter((tried) => tried !== intent);
    const [charge, recent] = await Promise.all([chargeAmong(earlier), recentPayments()]);
    if (charge) return charge;
    const payments = this.ofThisPlan(recent);
    this.refuseIfBoughtElsewhere(payments);
    const open = !details.token && (await sameOpenPayment(payments, intent, gateway, Boolean(details.start_now)));
    if (open) return open;
    this.triedIntents.add(intent);
    return payIntent(intent, gateway, details);
  }

  /** Only once for each such payment, since the buyer may want the plan twice. */
  refuseIfBoughtElsewhere(payments) {
    const tried = [...this.triedIntents].map(({ id }) => id);
    const news = payments.filter((payment) => isLive(payment) && payment.next_action.type !== "redirect" &&
      this.known.get(payment.id) !== payment.status && !tried.includes(payment.payment_intent));
    for (const { id, status } of news) this.known.set(id, status);
    if (!news.length) return;
    put(this.notice, h("a", { href: href("payment", { id: news[0].id }) }, t("checkout.elsewhere.see")));
    throw new ApiError(409, [{ code: "bought_elsewhere", detail: t("checkout.elsewhere") }]);
  }

  async pay(details) {
    if (this.isPaying) return;
    if (this.couponBox.typed) return this.applyTypedCoupon();
    this.isPaying = true;
    // Sent even when false, since the order keeps the choice of an attempt that was declined.
    if (this.plan.type === "full_plan") details = { ...details, start_now: this.start.startNow };
    let payment;
    try {
      await this.company.save(); // The receipt is issued as soon as the payment is made.
      payment = await this.findOrStartPayment(details);
    } catch (error) {
      this.isPaying = false;
      if (error.code === "bought_elsewhere") await this.start.draw();
      if (error.code !== "intent_expired" && !isAboutCoupon(error)) throw error;
      // The price may have changed, so the buyer sees the new order before paying it.
      const shown = this.intent;
      await this.choose(this.way);
      if (this.intent === shown) return;
      if (isAboutCoupon(error)) put(this.alert, messageOf(error));
      else put(this.notice, t("checkout.renewed"));
      return;
    }
    if (this.signal.aborted) return;
    const address = href("payment", { id: payment.id });
    if (payment.next_action.type !== "redirect") return go(address, { replace: true });
    // Back from the gateway then leads to this payment, and not to a form for a second one.
    history.replaceState(null, "", address);
    location.assign(payment.next_action.url);
  }
}
