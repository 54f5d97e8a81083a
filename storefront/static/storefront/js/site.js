// Where the shop is served: at the top of its host, or under a sub-path such as /billing.

export const PREFIX = document.documentElement.dataset.prefix ?? "";

/** Scripts write paths as if there were no sub-path. Every call, link and frame passes through
 * here. The result is a full URL, so passing it through again changes nothing. */
export const onSite = (address) =>
  PREFIX && /^\/(?!\/)/.test(address) ? location.origin + PREFIX + address : address;
