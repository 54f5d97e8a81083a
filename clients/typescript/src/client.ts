import * as errors from "./errors.js";
import { Meter, type MeterOptions } from "./meter.js";
import type * as types from "./types.js";

export interface Options {
  /** TOKENTILL_URL by default. */
  url?: string;
  /** A service key; TOKENTILL_KEY by default. It must never reach a browser. */
  key?: string;
  timeoutSeconds?: number;
  retries?: number;
}

export interface UsageQuery {
  customer_id?: string | number;
  user_id?: types.UserId;
  from?: string;
  to?: string;
  group_by?: "feature" | "member";
  timezone?: string;
}

const MAX_WAIT_SECONDS = 10;
const PLAIN = /^[ -~]+$/;
const ERRORS: Record<number, typeof errors.TokentillError> = {
  400: errors.InvalidRequest,
  401: errors.Unauthorized,
  402: errors.InsufficientTokens,
  403: errors.Forbidden,
  404: errors.NotFound,
  409: errors.Conflict,
  413: errors.InvalidRequest,
};

/** Arguments and results have the API's fields. */
export class Tokentill {
  readonly #url: string;
  readonly #key: string;
  readonly #timeoutSeconds: number;
  readonly #retries: number;

  constructor(options: Options = {}) {
    const env = globalThis.process?.env ?? {};
    this.#url = (options.url ?? env.TOKENTILL_URL ?? "").trim().replace(/\/+$/, "");
    this.#key = (options.key ?? env.TOKENTILL_KEY ?? "").trim();
    this.#timeoutSeconds = options.timeoutSeconds ?? 10;
    this.#retries = options.retries ?? 4;
    if (!/^https?:\/\//i.test(this.#url)) {
      throw new TypeError("Give Tokentill's http or https address, as `url` or TOKENTILL_URL.");
    }
    // fetch would refuse it, with the password in its error.
    if (/^https?:\/\/[^/?#]*@/i.test(this.#url)) {
      throw new TypeError("Give Tokentill's address without a user name or password.");
    }
    if (!PLAIN.test(this.#key)) throw new TypeError("Give a service key, as `key` or TOKENTILL_KEY.");
  }

  /** Holds the `estimate`, runs `work`, and charges what was used, however `work` ends. */
  async meter<T>(options: MeterOptions, work: (meter: Meter) => T | Promise<T>): Promise<T> {
    const meter = await Meter.open(this, options);
    try {
      return await work(meter);
    } finally {
      await meter.close();
    }
  }

  async saveCustomer(customerId: string | number, fields: types.CustomerInput = {}) {
    return this.request<types.CustomerState>("PUT", customerPath(customerId), fields);
  }

  async getCustomer(customerId: string | number) {
    return this.request<types.CustomerState>("GET", customerPath(customerId));
  }

  async eraseCustomer(customerId: string | number) {
    await this.request("DELETE", customerPath(customerId));
  }

  async createSession(customerId: string | number, fields: types.SessionInput = {}) {
    return this.request<types.NewSession>("POST", `${customerPath(customerId)}sessions/`, fields);
  }

  async spend(fields: types.SpendInput) {
    return this.request<types.Spend>("POST", "/billing/tokens/spend/", fields);
  }

  async hold(fields: types.HoldInput) {
    return this.request<types.Hold>("POST", "/billing/tokens/holds/", fields);
  }

  async settle(holdId: number, fields: types.SettleInput) {
    return this.request<types.Hold>("POST", `/billing/tokens/holds/${+holdId}/settle/`, fields);
  }

  async release(holdId: number) {
    return this.request<types.Hold>("POST", `/billing/tokens/holds/${+holdId}/release/`);
  }

  async grant(fields: types.GrantInput) {
    return this.request<types.Grant>("POST", "/billing/tokens/grant/", fields);
  }

  async endPlan(subscriptionId: number, fields: types.EndPlanInput) {
    const path = `/billing/subscriptions/${+subscriptionId}/end/`;
    return this.request<types.EndedPlan>("POST", path, fields);
  }

  async reverse(spendId: number, fields: types.ReverseInput) {
    const path = `/billing/tokens/spends/${+spendId}/reverse/`;
    return this.request<types.Reversal>("POST", path, fields);
  }

  async setRates(rates: Record<string, Record<string, string>>) {
    const listed = Object.entries(rates).map(([feature, prices]) => ({ feature, prices }));
    return this.request<types.Rates>("PUT", "/billing/rates/", { rates: listed });
  }

  /** The days of every page. */
  async usage(query: UsageQuery) {
    const days: types.UsageDay[] = [];
    for (;;) {
      const page = await this.request<types.Usage>("GET", "/billing/tokens/usage/", query);
      days.push(...page.results);
      if (!page.next) return days;
      // Only the query is followed, so that the key goes to no other address.
      query = Object.fromEntries(new URL(page.next).searchParams);
    }
  }

  /** Calls any route, with the same keys, retries and errors as the other methods. */
  async request<T = unknown>(method: string, path: string, fields: object = {}): Promise<T> {
    if (!path.startsWith("/")) throw new TypeError("A path starts with a slash.");
    method = method.toUpperCase();
    const url = new URL(this.#url + path);
    const { idempotency_key: given, ...body }: Record<string, unknown> = { ...fields };
    const headers: Record<string, string> = {
      Authorization: `Api-Key ${this.#key}`,
      "Content-Type": "application/json",
    };
    let idempotencyKey: string | undefined;
    if (method === "POST") {
      idempotencyKey = String(given ?? "").trim() || crypto.randomUUID();
      // A header cannot carry every key that the server takes, such as one in Persian.
      if (PLAIN.test(idempotencyKey)) headers["Idempotency-Key"] = idempotencyKey;
      else body.idempotency_key = idempotencyKey;
    }
    const init: RequestInit = { method, headers, redirect: "manual" };
    if (method === "GET" || method === "DELETE") {
      for (const [name, value] of Object.entries(body)) {
        if (value != null) url.searchParams.set(name, String(value));
      }
    } else {
      init.body = JSON.stringify(body);
    }

    for (let tries = 1; ; tries++) {
      let wait = Math.min(0.25 * 2 ** tries, MAX_WAIT_SECONDS) * (0.5 + Math.random() / 2);
      try {
        const signal = AbortSignal.timeout(Math.ceil(this.#timeoutSeconds * 1000));
        const reply = await fetch(url, { ...init, signal });
        const [status, json] = [reply.status, parsed(await reply.text())];
        if (reply.ok && (json !== undefined || status === 204)) return json;
        // An earlier try did it, and its reply was lost.
        if (status === 404 && method === "DELETE" && tries > 1) return undefined as T;
        wait = Math.max(wait, Number(reply.headers.get("Retry-After")) || 0);
        throw refusal(status, json?.errors?.[0], idempotencyKey);
      } catch (cause) {
        const details = { code: "no_reply", idempotencyKey, cause };
        const error =
          cause instanceof errors.TokentillError
            ? cause
            : new errors.Unavailable(`Tokentill did not answer: ${cause}`, details);
        const mayPass = error instanceof errors.Unavailable;
        if (!mayPass || tries > this.#retries || wait > MAX_WAIT_SECONDS) throw error;
      }
      await new Promise((resolve) => setTimeout(resolve, wait * 1000));
    }
  }
}

function parsed(text: string) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function refusal(status: number, first?: Record<string, string>, idempotencyKey?: string) {
  const mayPass = status === 408 || status === 429 || status >= 500;
  const kind = mayPass ? errors.Unavailable : (ERRORS[status] ?? errors.TokentillError);
  const foreign = `The reply, with status ${status}, is not Tokentill's. Check the address.`;
  const code = first?.code ?? "unexpected_reply";
  return new kind(first?.detail ?? foreign, { code, status, attr: first?.attr, idempotencyKey });
}

function customerPath(customerId: string | number) {
  const isId = ["string", "bigint"].includes(typeof customerId) || Number.isInteger(customerId);
  const text = isId ? `${customerId}` : "";
  // In a path, each of these would name another route.
  if (["", ".", ".."].includes(text) || text.includes("/")) {
    const detail = "A customer's id is text or a number with no slash, and is not empty, . or ..";
    throw new errors.InvalidRequest(detail, { attr: "customer_id" });
  }
  return `/billing/customers/${encodeURIComponent(text)}/`;
}
