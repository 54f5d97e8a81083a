import type { Meter } from "./meter.js";

interface Details {
  code?: string;
  status?: number;
  attr?: string | null;
  idempotencyKey?: string;
  cause?: unknown;
}

/** Match on the class or on `code`. `status` is 0 if no reply came. */
export class TokentillError extends Error {
  readonly code: string;
  readonly status: number;
  readonly attr: string | null;
  readonly idempotencyKey?: string;

  constructor(detail: string, details: Details = {}) {
    super(detail, details.cause ? { cause: details.cause } : undefined);
    this.name = new.target.name;
    this.code = details.code ?? "invalid";
    this.status = details.status ?? 0;
    this.attr = details.attr ?? null;
    this.idempotencyKey = details.idempotencyKey;
  }
}

export class InvalidRequest extends TokentillError {}
export class Unauthorized extends TokentillError {}
/** The customer has too few tokens, or the member has reached their limit. */
export class InsufficientTokens extends TokentillError {}
export class Forbidden extends TokentillError {}
export class NotFound extends TokentillError {}
export class Conflict extends TokentillError {}
/** Every try failed. The call may have been done: repeat it with this `idempotencyKey`. */
export class Unavailable extends TokentillError {}
export class InvalidWebhook extends TokentillError {}

/** The work was done and may not have been charged. `meter.close()` tries again safely. */
export class Unsettled extends TokentillError {
  constructor(
    readonly meter: Meter,
    cause: TokentillError,
  ) {
    const used = JSON.stringify(meter.quantities);
    super(`${used} was used, and may not have been charged: ${cause.message}`, { ...cause, cause });
  }
}
