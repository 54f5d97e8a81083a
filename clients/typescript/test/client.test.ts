// tests/clients/test_node.py starts the servers that these need, and runs them.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";

import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import * as client from "tokentill-client";

const { MODEL_URL, NETWORK_URL, PLAN_ID, WEBHOOK } = process.env;
const till = new client.Tokentill();
const openai = new OpenAI({ baseURL: `${MODEL_URL}/v1`, apiKey: "none" });
const anthropic = new Anthropic({ baseURL: MODEL_URL, apiKey: "none" });
const messages = [{ role: "user" as const, content: "Count." }];
const chat = (model: string) =>
  openai.chat.completions.create({
    model,
    messages,
    stream: true,
    stream_options: { include_usage: true },
  });

/** A new customer with 1,000 tokens. */
async function customer() {
  const customer_id = `auth0|é ?#%${crypto.randomUUID()}`;
  await till.saveCustomer(customer_id);
  await till.grant({ customer_id, amount: 1000, reason: "Trial" });
  async function charged() {
    const state = await till.getCustomer(customer_id);
    assert.equal(state.tokens_held, 0);
    return 1000 - state.tokens_available;
  }
  const call = { customer_id, feature: "chat", estimate: { input: 90, output: 100 } };
  return { customer_id, call, charged };
}

async function read(stream: AsyncIterable<unknown>) {
  for await (const _ of stream);
}

test("a customer from first call to erasure", async () => {
  const { customer_id, charged } = await customer();
  assert.match((await till.createSession(customer_id)).url!, /#\/session\?token=/);
  const trial = await till.grant({ customer_id, full_plan_id: +PLAN_ID!, tokens: 50, reason: "Trial" });
  assert.equal((await till.endPlan(trial.subscription_id, { reason: "Left" })).tokens_expired, 50);
  await till.setRates({ search: { request: "10" } });
  const search = { customer_id, feature: "search", quantities: { request: 2 } };
  await till.spend({ ...search, idempotency_key: "جستجو" });
  await till.spend({ ...search, idempotency_key: "جستجو" });
  await till.reverse((await till.spend({ customer_id, amount: 7 })).spend_id!, { reason: "Oops" });
  await till.settle((await till.hold({ customer_id, amount: 100 })).id, { amount: 30 });
  await till.release((await till.hold({ customer_id, amount: 100 })).id);
  assert.equal(await charged(), 50);
  // Grouped pages span 31 days, so today is on the second.
  const from = new Date(Date.now() - 40 * 86_400_000).toISOString().slice(0, 10);
  const days = await till.usage({ customer_id, from, group_by: "feature" });
  assert.deepEqual(days.map((day) => day.tokens).sort(), [20, 30]);
  await new client.Tokentill({ url: `${NETWORK_URL}/lose/billing` }).eraseCustomer(customer_id);
  await assert.rejects(till.getCustomer(customer_id), client.NotFound);
});

test("refusals have their own types", async () => {
  const { customer_id, call } = await customer();
  const poor = { name: "InsufficientTokens", status: 402, code: "insufficient_tokens" };
  await assert.rejects(till.spend({ customer_id, amount: 1001 }), poor);
  const costly = { ...call, estimate: { output: 251 } };
  await assert.rejects(till.meter(costly, () => assert.fail("The model was called.")), poor);
  await assert.rejects(new client.Tokentill({ key: "no" }).getCustomer("a"), client.Unauthorized);
  for (const name of ["", "..", "a/members/b", undefined as never]) {
    await assert.rejects(till.eraseCustomer(name), client.InvalidRequest);
  }
  await assert.rejects(till.request("GET", "/"), { code: "unexpected_reply" });
});

test("a lost reply is retried and charges once", async () => {
  const { customer_id, call, charged } = await customer();
  const retrying = new client.Tokentill({ url: `${NETWORK_URL}/lose/billing/` });
  await retrying.spend({ customer_id, amount: 10 });
  const hasty = new client.Tokentill({ url: `${NETWORK_URL}/lose/settle`, retries: 0 });
  const error = await hasty.meter(call, (meter) => meter.add({ reasoning: 10 })).catch((e) => e);
  assert.ok(error instanceof client.Unsettled);
  await error.meter.close();
  assert.equal(await charged(), 50);
});

const streams: [string, number, number, (model: string) => Promise<AsyncIterable<unknown>>][] = [
  ["chat", 126, 102, chat],
  ["responses", 126, 102, (model) => openai.responses.create({ model, input: "", stream: true })],
  [
    "messages",
    146,
    82,
    (model) => anthropic.messages.create({ model, messages, max_tokens: 100, stream: true }),
  ],
];
for (const [api, whole, broken, ask] of streams) {
  test(`a whole and a broken stream of ${api} cost what they used`, async () => {
    const { call, charged } = await customer();
    await till.meter(call, async (meter) => read(meter.stream(await ask("whole"))));
    assert.equal(await charged(), whole);
    const breaking = till.meter(call, async (meter) => read(meter.stream(await ask("broken"))));
    await assert.rejects(breaking, (error) => !(error instanceof client.TokentillError));
    assert.equal(await charged(), whole + broken);
  });
}

test("a refused call costs nothing, and a reader who leaves pays for what came", async () => {
  const { call, charged } = await customer();
  await assert.rejects(till.meter(call, () => chat("refused")), /No such model/);
  assert.equal(await charged(), 0);
  await till.meter(call, async (meter) => {
    for await (const chunk of meter.stream(await chat("endless"))) {
      if (chunk.choices[0].delta.content === "two ") break;
    }
  });
  assert.equal(await charged(), 90 + 2 * 4);
});

test("calls add up, and a rate without cached prices it as input", async () => {
  const { call, charged } = await customer();
  await till.meter({ ...call, feature: "plain" }, async (meter) => {
    meter.record(await openai.chat.completions.create({ model: "whole", messages }));
    meter.record(await anthropic.messages.create({ model: "whole", messages, max_tokens: 100 }));
  });
  assert.equal(await charged(), 100 + 80 + (110 + 80));
});

test("a hold that timed out still takes what is left", async () => {
  const { customer_id, call, charged } = await customer();
  const meter = await till.meter({ ...call, ttl_seconds: 1 }, async (meter) => {
    await read(meter.stream(await chat("whole")));
    while ((await till.getCustomer(customer_id)).tokens_held) await setTimeout(200);
    await till.spend({ customer_id, amount: 900 });
    return meter;
  });
  assert.deepEqual([await charged(), meter.result?.shortfall], [1000, 26]);
});

test("only an unchanged, recent webhook is believed", async (t) => {
  const { body, headers, secret } = JSON.parse(WEBHOOK!);
  const sentAt = Number(headers["webhook-timestamp"]) * 1000;
  const clock = t.mock.method(Date, "now", () => sentAt);
  const refused = (...message: Parameters<typeof client.verifyWebhook>) =>
    assert.rejects(client.verifyWebhook(...message), client.InvalidWebhook);
  const event = await client.verifyWebhook(Buffer.from(body), new Headers(headers), secret);
  assert.equal(event.type, "endpoint.test");
  await refused(`${body} `, headers, secret);
  await refused(body, {}, secret);
  await refused(body, { ...headers, "webhook-signature": "v1,%" }, secret);
  await refused(body, headers, `whsec_${btoa("another secret")}`);
  clock.mock.mockImplementation(() => sentAt + 301_000);
  await refused(body, headers, secret);
});

async function* streamOf(...chunks: unknown[]) {
  for (const chunk of chunks) {
    if (chunk instanceof Error) throw chunk;
    yield chunk;
  }
}

test("a refusal inside a Responses stream costs nothing", async () => {
  const { call, charged } = await customer();
  const start = [{ type: "response.created" }, { type: "response.in_progress" }];
  const failed = { type: "response.failed", response: { usage: null } };
  for (const end of [new Error("You exceeded your quota."), { type: "error" }, failed]) {
    await till.meter(call, (meter) => read(meter.stream(streamOf(...start, end))).catch(() => {}));
    assert.equal(await charged(), 0);
  }
  const word = { type: "response.output_text.delta", delta: "One" };
  await till.meter(call, (meter) => read(meter.stream(streamOf(...start, word, failed))));
  assert.equal(await charged(), 90 + 4);
});

test("Anthropic's compaction is counted", () => {
  const answer = { input_tokens: 23, output_tokens: 1 };
  const summary = { input_tokens: 180, cache_read_input_tokens: 7, output_tokens: 3 };
  const iterations = [
    { ...summary, type: "compaction" },
    { ...answer, type: "message" },
  ];
  const used = client.quantitiesOf({ ...answer, iterations });
  assert.deepEqual(used, { input: 203, cached: 7, output: 4 });
});

test("a report without counts is estimated", async () => {
  for (const usage of [{ total_tokens: 9 }, { prompt_tokens: null }]) {
    const { call, charged } = await customer();
    await till.meter(call, (meter) => read(meter.stream(streamOf("One ", { usage }))));
    assert.equal(await charged(), 90 + 4);
  }
});

test("a tokenizer that fails does not lose the charge", async () => {
  const { call, charged } = await customer();
  const countTokens = () => assert.fail("As tiktoken does for a special token.");
  const stream = streamOf("<|endoftext|>");
  await till.meter({ ...call, countTokens }, (meter) => read(meter.stream(stream)));
  assert.equal(await charged(), 90 + 4 * 4);
});

test("a stream that the work abandons is closed", async () => {
  const { call } = await customer();
  const stream = streamOf("One ", "two ");
  await till.meter(call, (meter) => meter.stream(stream).next());
  assert.ok((await stream.next()).done);
});

test("stopping a vendor's unread stream helper does not end the process", async () => {
  const { call } = await customer();
  await till.meter(call, (meter) => {
    meter.stream(anthropic.messages.stream({ model: "endless", messages, max_tokens: 100 }));
    meter.stream(openai.chat.completions.stream({ model: "endless", messages }));
  });
});

test("a repeated settlement is the same request", async () => {
  const { call, charged } = await customer();
  const hasty = new client.Tokentill({ url: `${NETWORK_URL}/lose/settle`, retries: 0 });
  const metadata = { job: 1 };
  const error = await hasty
    .meter({ ...call, metadata }, (meter) => read(meter.stream(streamOf("One "))))
    .catch((e) => e);
  metadata.job = 2;
  await error.meter.close();
  assert.equal(await charged(), 90 + 4);
});

test("options that are reused for another customer do not move a late charge", async () => {
  const [first, second] = [await customer(), await customer()];
  const options = { ...first.call, ttl_seconds: 1 };
  await till.meter(options, async (meter) => {
    meter.add({ output: 10 });
    options.customer_id = second.customer_id;
    while ((await till.getCustomer(first.customer_id)).tokens_held) await setTimeout(200);
  });
  assert.deepEqual([await first.charged(), await second.charged()], [40, 0]);
});

test("fractions add up exactly", async () => {
  const { customer_id, charged } = await customer();
  await till.setRates({ audio: { second: "10" } });
  await till.meter({ customer_id, feature: "audio", estimate: { second: 1 } }, (meter) => {
    meter.add({ second: 0.1 });
    meter.add({ second: 0.2 });
  });
  assert.equal(await charged(), 3);
});

test("an id names the same customer in a path and in a body", async () => {
  for (const customer_id of ["a%2Fb", "%2e%2e", "a\\b", " a+b ", "...", 0]) {
    assert.equal((await till.saveCustomer(customer_id)).customer_id, `${customer_id}`);
    await till.grant({ customer_id, amount: 5, reason: "Trial" });
    assert.equal((await till.getCustomer(customer_id)).tokens_available, 5);
  }
  await assert.rejects(till.saveCustomer(NaN), client.InvalidRequest);
});

test("an address with a password is refused without showing it", () => {
  const url = NETWORK_URL!.replace("//", "//ana:hunter2@");
  assert.throws(() => new client.Tokentill({ url }), (error) => !`${error}`.includes("hunter2"));
});
