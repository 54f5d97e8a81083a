import { call } from "../api.js";
import { brickForm, testCardForm } from "../cards.js";
import { gatewayName, loadCatalogue, planTerm, preferredCurrency, waysToPay } from "../catalogue.js";
import { h, icon, put } from "../dom.js";
import { actionButton, alertBox, field, form, messageOf } from "../forms.js";
import { chargeAmong, createIntent, payIntent, unseenCharge } from "../order.js";
import { openPaymentNotice } from "../payments.js";
import { go, href } from "../routes.js";
import { session } from "../session.js";
import { StartChoice } from "../start.js";
import { refillTerms } from "../terms.js";
import { t } from "../text.js";

export async function checkoutPage({ query, signal }) {
  const [{ plans, gateways }, open, summary, unseen] = await Promise.all([
    loadCatalogue(),
    call("/billing/payments/?status=pending&page_size=3"),
    call("/billing/subscription/"),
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

  const checkout = new Checkout(plan, ways, signal);
  const currency = preferredCurrency(ways.map((way) => way.currency), query.currency);
  await checkout.open(ways.find((way) => way.currency === currency), session()?.coupon ?? "");
  return [
    h("div.page-head", h("h1.page-title", t("checkout.title")),
      session() && h("p.muted", t("session.buying_for", { name: session().name }))),
    open.results.map(openPaymentNotice),
    h("div.checkout",
      h("section.card.summary.stack",
        h("div.item", h("span.coin"),
          h("div", h("h2", h("bdi", plan.name)),
            h("p.muted", t("plan.tokens", { count: plan.tokens_included }), h("span.dot"), planTerm(plan)),
            refillTerms(plan))),
        checkout.start.draw(summary),
        checkout.couponArea,
        checkout.totals),
      h("section.card.stack", checkout.choices, checkout.alert, checkout.payArea)),
  ];
}

class Checkout {
  alert = alertBox();
  couponArea = h("div.coupon");
  totals = h("dl.facts.totals", { "aria-live": "polite" });
  payArea = h("div");
  latestPricing = null;
  isPaying = false;
  triedIntents = new Set();

  constructor(plan, ways, signal) {
    Object.assign(this, { plan, ways, signal, start: new StartChoice(plan) });
    this.radios = ways.map((way) =>
      h("input", { type: "radio", name: "way", onchange: () => this.choose(way) }));
    this.choices = h("fieldset.ways", h("legend", t("checkout.method")),
      ways.map(({ gateway, currency }, index) =>
        h("label.way", this.radios[index], h("span.tile", icon(gateway.flow)),
          h("span.name", h("strong", gatewayName(gateway)), h("small.muted", t(`flow.${gateway.flow}`))),
          h("bdi", plan.prices_display[currency]))));
  }

  /** Ask the server for the total. Nothing can be paid until what is shown is what it answered. */
  async price(way, coupon) {
    if (this.isPaying) return this.markChoice();
    const pricing = (this.latestPricing = createIntent(this.plan, way.currency, coupon));
    this.payArea.inert = true;
    try {
      const intent = await pricing;
      if (pricing !== this.latestPricing) return;
      Object.assign(this, { way, coupon, intent });
      this.draw();
    } catch (error) {
      if (pricing === this.latestPricing) throw error;
    } finally {
      if (pricing === this.latestPricing) {
        this.payArea.inert = false;
        this.markChoice();
      }
    }
  }

  /** A coupon that came with the seller's link may not apply. The buyer is told, and can still pay. */
  async open(way, coupon) {
    try {
      await this.price(way, coupon);
    } catch (error) {
      if (!error.code?.startsWith("coupon_")) throw error;
      await this.price(way, "");
      put(this.alert, messageOf(error));
    }
  }

  markChoice() {
    if (this.way) this.radios[this.ways.indexOf(this.way)].checked = true;
  }

  async choose(way) {
    put(this.alert);
    try {
      await this.price(way, this.coupon).catch(async (error) => {
        if (!error.code?.startsWith("coupon_")) throw error;
        await this.price(way, ""); // A fixed discount holds in one currency only.
        throw error;
      });
    } catch (error) {
      put(this.alert, messageOf(error));
    }
  }

  draw() {
    const { display, discount, total } = this.intent;
    const row = (name) => h("div", h("dt", t(`checkout.${name}`)), h("dd", h("bdi", display[name])));
    put(this.totals, discount > 0 && [row("subtotal"), row("discount")], row("total"));
    put(this.couponArea, this.coupon ? this.appliedCoupon() : this.couponForm());
    this.choices.hidden = total === 0;
    put(this.payArea, this.payForm());
  }

  async useCoupon(code) {
    put(this.alert);
    await this.price(this.way, code);
    this.couponArea.querySelector("input, button").focus();
  }

  couponForm() {
    const input = field(t("coupon.label"), { name: "coupon", autocomplete: "off", maxlength: 100 });
    return form(input, h("button.button", t("coupon.apply")), ({ coupon }) => this.useCoupon(coupon.trim()));
  }

  appliedCoupon() {
    return h("div.notice.good", h("p", t("coupon.applied", { code: this.coupon.toUpperCase() })),
      actionButton("button.link", t("coupon.remove"), this.alert, () => this.useCoupon("")));
  }

  payForm() {
    const { intent, way: { gateway } } = this;
    const { total, display } = intent;
    // A card token takes a moment, and must not pay an order that was chosen meanwhile.
    const pay = (details) => intent === this.intent && this.pay(details);
    if (total === 0) {
      const note = h("p.muted", t("checkout.free.body"));
      return form(note, h("button.button.primary.large", t("checkout.free")), pay);
    }
    const label = t("checkout.pay", { amount: display.total });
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

  async pay(details) {
    if (this.isPaying) return;
    this.isPaying = true;
    // Sent even when false, since the order keeps the choice of an attempt that was declined.
    if (this.plan.type === "full_plan") details = { ...details, start_now: this.start.startNow };
    let payment;
    try {
      // Another method or coupon is a new order, which the server cannot tell from a second purchase.
      const earlier = [...this.triedIntents.add(this.intent)].filter((tried) => tried !== this.intent);
      payment = (await chargeAmong(earlier)) ?? (await payIntent(this.intent, this.way.gateway, details));
    } catch (error) {
      this.isPaying = false;
      if (error.code === "already_displaced") this.start.draw(await call("/billing/subscription/"));
      if (error.code !== "intent_expired") throw error;
      // The price may have changed, so the buyer sees the new order before paying it.
      await this.choose(this.way);
      if (!this.alert.textContent) put(this.alert, t("checkout.renewed"));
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
