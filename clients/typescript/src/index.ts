export { Tokentill, type Options, type UsageQuery } from "./client.js";
export * from "./errors.js";
export type { Meter, MeterOptions } from "./meter.js";
export type * from "./types.js";
export { quantitiesOf, type Quantities } from "./usage.js";
export { verifyWebhook } from "./webhooks.js";
