// The coupon of a checkout: a field until a code is applied, and then the code.

import { h, put } from "./dom.js";
import { actionButton, field, form } from "./forms.js";
import { t } from "./text.js";

const ABANDONED_FOR_MS = 24 * 3600_000;

/** The coupon of the newest of `payments`, if the buyer left that one unpaid a short while ago. */
export function abandonedCoupon([newest]) {
  const isRecent = newest && Date.now() - Date.parse(newest.created_at) < ABANDONED_FOR_MS;
  return isRecent && !newest.paid_at ? newest.coupon : null;
}

export class CouponBox {
  element = h("div.coupon");

  /** `use` prices the order with a code, or with none. */
  constructor(alert, use) {
    const entry = field(t("coupon.label"), { name: "coupon", autocomplete: "off", maxlength: 100, dir: "auto" });
    const change = async (code) => {
      await use(code);
      this.element.querySelector("input, button").focus();
    };
    this.input = entry.querySelector("input");
    // One form for the page's life, so that choosing another method keeps what was typed.
    this.form = form(entry, h("button.button", t("coupon.apply")), () => change(this.typed));
    this.remove = actionButton("button.link", t("coupon.remove"), alert, () => change(""));
  }

  /** A code that is in the field and not applied. */
  get typed() {
    return this.input.value.trim();
  }

  draw(code) {
    if (!code) return this.form.isConnected || put(this.element, this.form);
    this.input.value = "";
    put(this.element, h("div.notice.good", h("p", t("coupon.applied", { code: code.toUpperCase() })), this.remove));
  }
}
