// The chosen language: its strings, numbers and dates.

const root = document.documentElement;
let strings = {};

export const language = () => root.lang;

/** For every number, amount and date: the language as it is written in the browser's country. */
function locale() {
  const regional = new RegExp(`^${language()}-([A-Z]{2}|\\d{3})$`);
  return navigator.languages.find((tag) => regional.test(tag)) ?? (language() === "es" ? "es-419" : language());
}

/** The shop's language for a tag such as es-pe or pt, if it has one. */
export const offeredLanguage = (tag) =>
  [...document.getElementById("language").options].find(({ value }) => value.split("-")[0] === tag.split("-")[0])?.value;

/** Resolves to false for a language that the shop does not offer. */
export async function useLanguage(code) {
  const select = document.getElementById("language");
  const option = [...select.options].find(({ value }) => value === code);
  if (!option) return false;
  const response = await fetch(new URL(`../text/${code}.json`, import.meta.url));
  strings = await response.json();
  root.lang = select.value = code;
  root.dir = option.dataset.dir;
  return true;
}

export const has = (key) => key in strings;

/** A string with its {placeholders} filled in. `count` also picks the plural form. */
export function t(key, values = {}) {
  let text = strings[key];
  if (typeof text === "object") {
    text = text[new Intl.PluralRules(language()).select(values.count)] ?? text.other;
  }
  return text.replace(/\{(\w+)\}/g, (_, name) => {
    const value = values[name];
    if (typeof value === "number") return number(value);
    // Isolated, so that a Latin name cannot reorder the Persian around it.
    return root.dir === "rtl" ? `\u2068${value}\u2069` : value;
  });
}

export const number = (value, options) => new Intl.NumberFormat(locale(), options).format(value);

/** A payment's number, which is never grouped. */
export const digits = (id) => number(BigInt(id), { useGrouping: false });

export const decimalsOf = (amount) => amount.split(".")[1]?.length ?? 0;

/** The server's `display` gives the currency's sign and its place. The figure is written like the page's others. */
export const money = (display, amount, decimals = decimalsOf(amount)) =>
  display.replace(/\p{Nd}(.*\p{Nd})?/u, number(amount, { minimumFractionDigits: decimals }));

export const date = (moment, options = { dateStyle: "medium" }) =>
  new Intl.DateTimeFormat(locale(), options).format(new Date(moment));
