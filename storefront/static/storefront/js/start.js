// When a full plan starts, and what starting it sooner does to the plan that is running.

import { h, put } from "./dom.js";
import { date, t } from "./text.js";

/** The server gives no date to a plan that waits for a pack, since a pack has no end. */
export const whenItStarts = (start) => (start ? t("start.on", { date: date(start) }) : t("start.after_pack"));

export const whatIsSetAside = ({ name, end_date }) =>
  t(end_date ? "start.sets_aside.plan" : "start.sets_aside.pack", { name });

/** What checkout says about the start, with the choice to start now where the server allows it. */
export class StartChoice {
  element = h("div.start-choice");
  startNow = false;

  constructor(plan) {
    this.plan = plan;
  }

  draw(summary) {
    const { starts_now, expected_start, can_start_now } = summary.new_plan;
    const note = (text) => h("p.muted.fine", text);
    this.startNow = false;
    if (this.plan.type === "token_plan") {
      const isAdded = summary.status === "active";
      return put(this.element, note(t(isAdded ? "checkout.queued.token_plan" : "checkout.starts_now")));
    }
    if (starts_now) return put(this.element, note(t("checkout.starts_now")));
    const when = whenItStarts(expected_start);
    if (!can_start_now) return put(this.element, note(when), note(t("start.refused", { name: summary.name })));
    return put(this.element, h("fieldset.ways", h("legend", t("start.question")),
      this.option(false, t("start.later"), when),
      this.option(true, t("queue.start_now"), summary.name && whatIsSetAside(summary))));
  }

  option(startNow, label, explanation) {
    const onchange = () => (this.startNow = startNow);
    return h("label.way", h("input", { type: "radio", name: "start", checked: !startNow, onchange }),
      h("span.name", h("strong", label), h("small.muted", explanation)));
  }
}
