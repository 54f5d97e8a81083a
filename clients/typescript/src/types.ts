// Made from docs/openapi.yaml by `make openapi`. Do not edit.

export type UserId = number | string;

export interface CustomerInput {
  company?: string | null;
  address?: string | null;
  tax_id?: string | null;
  email?: string | null;
  name?: string | null;
  /** Such as en or es-PE. */
  language?: string | null;
  is_active?: boolean;
  /** At most 4096 bytes. */
  metadata?: Record<string, unknown> | null;
  /** Give this user's customer the id. */
  user_id?: UserId;
}

export interface PlanState {
  /** The full plan. */
  id: number;
  name: string;
  is_default: boolean;
  subscription_id: number | null;
  /** Null for the default plan. */
  ends_at: string | null;
  next_refill_at: string | null;
}

export interface BalanceState {
  subscription_id: number | null;
  name: string;
  tokens: number;
  expires_at: string | null;
}

export interface CustomerState {
  /** Your own id; null once erased. */
  customer_id: string | null;
  user_id: UserId | null;
  email: string;
  name: string;
  language: string;
  company: string;
  address: string;
  tax_id: string;
  is_active: boolean;
  metadata: Record<string, unknown>;
  plan: PlanState | null;
  features: Record<string, boolean | number>;
  /** What a spend could take now. */
  tokens_available: number;
  tokens_held: number;
  /** The first 50, in spending order. */
  balances: Array<BalanceState>;
}

export interface SessionInput {
  /** The shop opens at this pack's checkout. */
  token_plan_id?: number;
  /** Or at this plan's. */
  full_plan_id?: number;
  coupon?: string;
  /** Your page, which the shop leads to. */
  return_url?: string;
}

export interface NewSession {
  /** The shop; null if it is turned off. */
  url: string | null;
  /** A Bearer token for everything but spending. */
  access: string;
  expires_at: string;
}

export interface SpendInput {
  /** A service gives this or `user_id`. */
  customer_id?: number | string;
  user_id?: UserId;
  idempotency_key?: string;
  /** Give this or `quantities`. */
  amount?: number;
  /** Priced at the rate of `feature`. */
  quantities?: Record<string, number>;
  /** Beside `amount` it is only a label. */
  feature?: string;
  /** Who in the customer's team is spending. */
  member?: number | string;
  /** At most 1024 bytes. */
  metadata?: Record<string, unknown>;
  description?: string;
}

export interface Spend {
  amount: number;
  /** What is left after this spend. */
  tokens_available: number;
  /** Null in the replay of a spend that has no record. */
  spend_id: number | null;
}

export interface HoldInput {
  /** A service gives this or `user_id`. */
  customer_id?: number | string;
  user_id?: UserId;
  idempotency_key?: string;
  /** Give this or `quantities`. */
  amount?: number;
  /** Priced at the rate of `feature`. */
  quantities?: Record<string, number>;
  /** Beside `amount` it is only a label. */
  feature?: string;
  /** Who in the customer's team is spending. */
  member?: number | string;
  /** At most 1024 bytes. */
  metadata?: Record<string, unknown>;
  description?: string;
  /** Default: 300. */
  ttl_seconds?: number;
}

export interface SettleInput {
  idempotency_key?: string;
  /** Give this or `quantities`. */
  amount?: number;
  /** Priced at the rate of `feature`. */
  quantities?: Record<string, number>;
  /** Beside `amount` it is only a label. */
  feature?: string;
  /** Who in the customer's team is spending. */
  member?: number | string;
  /** At most 1024 bytes. */
  metadata?: Record<string, unknown>;
  description?: string;
}

export interface Hold {
  id: number;
  /** Your own id; null once erased. */
  customer_id: string | null;
  user_id: UserId | null;
  status: "open" | "settled" | "released" | "expired";
  /** What was set aside. */
  amount: number;
  tokens_spent: number;
  /** The part of the cost that could not be taken. */
  shortfall: number;
  expires_at: string;
  tokens_available: number;
  /** Set once it is settled. */
  spend_id: number | null;
}

export interface GrantInput {
  /** A service gives this or `user_id`. */
  customer_id?: number | string;
  user_id?: UserId;
  idempotency_key?: string;
  /** A pack of this many tokens. */
  amount?: number;
  token_plan_id?: number;
  full_plan_id?: number;
  /** With `amount`: when its tokens expire. */
  expires_at?: string;
  /** With `full_plan_id`: the length of a trial. */
  days?: number;
  /** With `full_plan_id`: the size of a trial. */
  tokens?: number;
  /** The customer sees it in their ledger. */
  reason: string;
}

export interface Grant {
  subscription_id: number;
  /** active or queued. */
  status: "active" | "queued" | "used_up" | "expired" | "refunded" | "revoked";
  amount: number;
  tokens_available: number;
}

export interface ReverseInput {
  idempotency_key?: string;
  /** The customer sees it in their ledger. */
  reason: string;
}

export interface Reversal {
  spend_id: number;
  /** What the spend had taken. */
  amount: number;
  /** `amount`, less what has expired or been refunded since. */
  tokens_returned: number;
  tokens_available: number;
}

export interface EndPlanInput {
  idempotency_key?: string;
  /** The customer sees it in their ledger. */
  reason: string;
}

export interface EndedPlan {
  subscription_id: number;
  /** expired, unless it had already ended. */
  status: "active" | "queued" | "used_up" | "expired" | "refunded" | "revoked";
  /** With those of the periods to come. */
  tokens_expired: number;
  tokens_available: number;
}

export interface UsageDay {
  date: string;
  tokens: number;
  /** If grouped by it. */
  feature?: string | null;
  /** If grouped by it. */
  member?: string | null;
}

export interface Usage {
  next: string | null;
  results: Array<UsageDay>;
}

export interface Rate {
  feature: string;
  /** Tokens for each unit, as a decimal string. */
  prices: Record<string, string>;
}

export interface Rates {
  rates: Array<Rate>;
}

export interface PaymentEventData {
  /** Your own id; null once erased. */
  customer_id: string | null;
  user: UserId | null;
  id: number;
  payment_intent: string;
  status: "pending" | "completed" | "failed" | "cancelled" | "expired" | "refunded" | "charged_back";
  gateway: string;
  is_test: boolean;
  amount: string;
  currency: string;
  token_plan: number | null;
  full_plan: number | null;
  ref_id: string | null;
  metadata_1: string;
  metadata_2: string;
  paid_at: string | null;
}

export interface PaymentEvent {
  type: "payment.completed" | "payment.failed" | "payment.cancelled" | "payment.expired";
  timestamp: string;
  data: PaymentEventData;
}

export interface RefundEventData {
  /** Your own id; null once erased. */
  customer_id: string | null;
  user: UserId | null;
  id: number;
  payment: number;
  is_test: boolean;
  kind: "gateway" | "dashboard" | "manual" | "chargeback";
  status: "unknown" | "pending" | "completed" | "failed" | "reversed";
  amount: string;
  currency: string;
  tokens_revoked: number;
  tokens_shortfall: number;
}

export interface RefundEvent {
  type: "refund.completed" | "refund.failed" | "refund.reversed";
  timestamp: string;
  data: RefundEventData;
}

export interface SubscriptionEventData {
  /** Your own id; null once erased. */
  customer_id: string | null;
  user: UserId | null;
  id: number;
  payment: number | null;
  name: string;
  status: "active" | "queued" | "used_up" | "expired" | "refunded" | "revoked";
  token_plan: number | null;
  full_plan: number | null;
  tokens_remaining: number;
  start_date: string | null;
  end_date: string | null;
  expires_at: string | null;
  is_default: boolean;
}

export interface SubscriptionEvent {
  type: "subscription.started" | "subscription.queued" | "subscription.ended";
  timestamp: string;
  data: SubscriptionEventData;
}

export interface TokensEventData {
  /** Your own id; null once erased. */
  customer_id: string | null;
  user: UserId | null;
  id: number;
  payment: number | null;
  name: string;
  status: "active" | "queued" | "used_up" | "expired" | "refunded" | "revoked";
  token_plan: number | null;
  full_plan: number | null;
  tokens_remaining: number;
  start_date: string | null;
  end_date: string | null;
  expires_at: string | null;
  is_default: boolean;
  /** The tokens that came or expired. */
  amount: number;
}

export interface TokensEvent {
  type: "tokens.refilled" | "tokens.expired";
  timestamp: string;
  data: TokensEventData;
}

export interface BalanceEventData {
  /** Your own id; null once erased. */
  customer_id: string | null;
  user: UserId | null;
  tokens_available: number;
  tokens_held: number;
  next_refill_at: string | null;
}

export interface BalanceEvent {
  type: "balance.low";
  timestamp: string;
  data: BalanceEventData;
}

export interface AgreementEventData {
  /** Your own id; null once erased. */
  customer_id: string | null;
  user: UserId | null;
  id: number;
  status: "pending" | "active" | "past_due" | "cancelled";
  gateway: string;
  is_test: boolean;
  full_plan: number;
  amount: string;
  currency: string;
  interval_days: number;
  failures: number;
  next_charge_at: string | null;
  expires_at: string | null;
  activated_at: string | null;
  /** requested, not_completed, payment_failed, at_gateway, expired, plan_retired, customer_inactive, customer_erased, chargeback, test_ended */
  cancel_reason: string | null;
  /** With `renewed` and `past_due`. */
  payment?: number;
  /** With `renewed`. */
  period?: number;
}

export interface AgreementEvent {
  type: "agreement.activated" | "agreement.renewed" | "agreement.past_due" | "agreement.rescheduled" | "agreement.expiring" | "agreement.cancelled";
  timestamp: string;
  data: AgreementEventData;
}

export interface EndpointEvent {
  type: "endpoint.test";
  timestamp: string;
  data: Record<string, unknown>;
}

export type WebhookEvent = PaymentEvent | RefundEvent | SubscriptionEvent | TokensEvent | BalanceEvent | AgreementEvent | EndpointEvent;
