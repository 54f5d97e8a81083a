// Tokens used on each of the last days, split by feature. Days are UTC, as the API counts them.

import { h } from "./dom.js";
import { date, number, t } from "./text.js";

const DAYS = 30;
const FEATURES = 5;
const DAY_MS = 86_400_000;

const dayName = (day) => date(day, { month: "short", day: "numeric", timeZone: "UTC" });

const sum = (rows) => rows.reduce((total, { tokens }) => total + tokens, 0);

function lastDays(usage) {
  return Array.from({ length: DAYS }, (_, index) => {
    const day = new Date(Date.now() - (DAYS - 1 - index) * DAY_MS).toISOString().slice(0, 10);
    const rows = usage.filter((row) => row.date === day);
    return { day, rows, tokens: sum(rows) };
  });
}

/** The most used features, then all the rest as one, with the spends that name no feature. */
function seriesOf(rows) {
  const totals = new Map();
  for (const { feature, tokens } of rows) if (feature) totals.set(feature, (totals.get(feature) ?? 0) + tokens);
  const named = [...totals.keys()].sort((a, b) => totals.get(b) - totals.get(a)).slice(0, FEATURES);
  if (!named.length) return [];
  const series = named.map((name, index) => ({ name, tone: `tone-${index}`, has: (row) => row.feature === name }));
  const rest = { name: t("usage.other"), tone: "tone-rest", has: (row) => !named.includes(row.feature) };
  return [...series, rest].filter(({ has }) => rows.some(has));
}

const split = (rows, series) =>
  series.map((one) => ({ ...one, tokens: sum(rows.filter(one.has)) })).filter(({ tokens }) => tokens);

function barPart({ tone, tokens }) {
  const part = h(`span.${tone}`);
  part.style.flexGrow = tokens;
  return part;
}

/** A round, even number at or above the peak, so that both lines of the scale are whole. */
function scaleTop(peak) {
  const step = Math.max(10 ** Math.floor(Math.log10(peak)) / 5, 2);
  return Math.ceil(peak / step) * step;
}

export function usageChart(usage) {
  const days = lastDays(usage);
  const total = sum(days);
  const summary = t("usage.total", { count: total, days: DAYS });
  const heading = h("div.card-head", h("h2", t("usage.title")), total > 0 && h("p.muted", summary));
  if (!total) return h("section.card.usage", heading, h("p.empty", t("usage.empty", { days: DAYS })));

  const top = scaleTop(Math.max(...days.map(({ tokens }) => tokens)));
  const all = days.flatMap(({ rows }) => rows);
  const series = seriesOf(all);
  const bars = days.map(({ day, rows, tokens }) => {
    const parts = split(rows, series);
    const lines = [{ name: dayName(day), tokens }, ...parts];
    const title = lines.map((line) => `${line.name}: ${t("plan.tokens", { count: line.tokens })}`).join("\n");
    const bar = h("span.bar", { title }, parts.map(barPart));
    bar.style.height = `${(100 * tokens) / top}%`;
    return bar;
  });
  const legend = split(all, series).map(({ name, tone, tokens }) =>
    h("li", h(`span.swatch.${tone}`), h("bdi", name), h("strong", number(tokens))));
  const rows = days.filter(({ tokens }) => tokens).reverse().flatMap(({ day, rows: own, tokens }) => [
    h("div", h("dt", dayName(day)), h("dd", number(tokens))),
    ...split(own, series).map((part) => h("div.part", h("dt", h("bdi", part.name)), h("dd", number(part.tokens)))),
  ]);
  return h("section.card.usage", heading,
    h("div.chart", { role: "img", "aria-label": summary },
      h("div.scale", [top, top / 2, 0].map((value) => h("span", number(value, { notation: "compact" })))),
      h("div.bars", bars),
      h("div.days", [days[0], days[DAYS / 2], days.at(-1)].map(({ day }) => h("span", dayName(day))))),
    legend.length > 0 && h("ul.legend", legend),
    h("details", h("summary", t("usage.by_day")), h("dl.facts", rows)));
}
