// Addresses look like /#/payment?id=7.

import { onSite } from "./site.js";

export function href(page, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return onSite(`/#/${page}${given.length ? `?${new URLSearchParams(given)}` : ""}`);
}

export function current() {
  const address = location.hash.replace(/^#\/?/, "");
  const [, page, query] = address.match(/^([^?]*?)\/?(?:\?(.*))?$/);
  return { address, page: page || "plans", query: Object.fromEntries(new URLSearchParams(query)) };
}

export const redraw = () => dispatchEvent(new Event("redraw"));

/** With `replace`, Back skips the page that is being left. */
export function go(address, { replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", onSite(address));
  redraw();
}
