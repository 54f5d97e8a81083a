// Tokens used on each of the last days. Days are UTC, as the API counts them.

import { h } from "./dom.js";
import { date, number, t } from "./text.js";

const DAYS = 30;
const DAY_MS = 86_400_000;

const dayName = (day) => date(day, { month: "short", day: "numeric", timeZone: "UTC" });

function lastDays(usage) {
  const totals = new Map(usage.map((row) => [row.date, row.tokens]));
  return Array.from({ length: DAYS }, (_, index) => {
    const day = new Date(Date.now() - (DAYS - 1 - index) * DAY_MS).toISOString().slice(0, 10);
    return { day, tokens: Math.max(totals.get(day) ?? 0, 0) };
  });
}

/** A round, even number at or above the peak, so that both lines of the scale are whole. */
function scaleTop(peak) {
  const step = Math.max(10 ** Math.floor(Math.log10(peak)) / 5, 2);
  return Math.ceil(peak / step) * step;
}

export function usageChart(usage) {
  const days = lastDays(usage);
  const total = days.reduce((sum, { tokens }) => sum + tokens, 0);
  const summary = t("usage.total", { count: total, days: DAYS });
  const heading = h("div.card-head", h("h2", t("usage.title")), total > 0 && h("p.muted", summary));
  if (!total) return h("section.card.usage", heading, h("p.empty", t("usage.empty", { days: DAYS })));

  const top = scaleTop(Math.max(...days.map(({ tokens }) => tokens)));
  const bars = days.map(({ day, tokens }) => {
    const bar = h("span.bar", { title: `${dayName(day)}: ${t("plan.tokens", { count: tokens })}` });
    bar.style.height = `${(100 * tokens) / top}%`;
    return bar;
  });
  const rows = days.filter(({ tokens }) => tokens).reverse().map(({ day, tokens }) =>
    h("div", h("dt", dayName(day)), h("dd", number(tokens))));
  return h("section.card.usage", heading,
    h("div.chart", { role: "img", "aria-label": summary },
      h("div.scale", [top, top / 2, 0].map((value) => h("span", number(value, { notation: "compact" })))),
      h("div.bars", bars),
      h("div.days", [days[0], days[DAYS / 2], days.at(-1)].map(({ day }) => h("span", dayName(day))))),
    h("details", h("summary", t("usage.by_day")), h("dl.facts", rows)));
}
