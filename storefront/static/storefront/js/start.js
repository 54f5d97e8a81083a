// When a full plan starts, and what starting it sooner does to the plan that is running.

import { call } from "./api.js";
import { h, put } from "./dom.js";
import { date, t } from "./text.js";

export const whenItStarts = (start) => t("start.on", { date: date(start) });

export const whatIsSetAside = ({ name }) => t("start.sets_aside", { name });

/** What checkout says about the start, with the choice to start now where the plan would wait. */
export class StartChoice {
  element = h("div.start-choice");
  startNow = false;

  constructor(plan) {
    this.plan = plan;
  }

  async draw() {
    const isPack = this.plan.type === "token_plan";
    const summary = await call(`/billing/subscription/?queue_limit=0&full_plan_id=${isPack ? "" : this.plan.id}`);
    const { starts_now, expected_start, is_bigger } = summary.new_plan;
    const note = (text) => h("p.muted.fine", text);
    const hasPlan = summary.full_plan !== null;
    this.startNow = hasPlan && (starts_now || is_bigger);
    if (isPack) {
      const isAdded = summary.status === "active";
      return put(this.element, note(t(isAdded ? "checkout.queued.token_plan" : "checkout.starts_now")));
    }
    if (starts_now) return put(this.element, note(t("checkout.starts_now")), hasPlan && note(whatIsSetAside(summary)));
    return put(this.element, h("fieldset.ways", h("legend", t("start.question")),
      this.option(false, t("start.later"), whenItStarts(expected_start)),
      this.option(true, t("queue.start_now"), whatIsSetAside(summary))));
  }

  option(startNow, label, explanation) {
    const onchange = () => (this.startNow = startNow);
    return h("label.way", h("input", { type: "radio", name: "start", checked: startNow === this.startNow, onchange }),
      h("span.name", h("strong", label), h("small.muted", explanation)));
  }
}
