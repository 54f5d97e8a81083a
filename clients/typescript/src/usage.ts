// Turns what OpenAI and Anthropic report into quantities. Each token is under one unit.

export type Quantities = Record<string, number>;

/** A rate that does not price one of these units charges it as the broader one. */
export const BROADER_UNIT = new Map([
  ["cached", "input"],
  ["cache_write", "input"],
  ["cache_write_1h", "cache_write"],
  ["audio_input", "input"],
  ["image_input", "input"],
  ["reasoning", "output"],
  ["audio_output", "output"],
]);
const INPUT_PARTS = {
  cached: "cached_tokens",
  cache_write: "cache_write_tokens",
  audio_input: "audio_tokens",
  image_input: "image_tokens",
};
export const INPUT_UNITS = ["input", "cache_write_1h", ...Object.keys(INPUT_PARTS)];
const OUTPUT_PARTS = { reasoning: "reasoning_tokens", audio_output: "audio_tokens" };
const CHARACTERS_PER_TOKEN = 4;
const TOTALS = ["prompt_tokens", "input_tokens", "output_tokens"];
// OpenAI's Responses can send the first kind, and then refuse the call with the second.
const WAITING_EVENTS = ["response.created", "response.queued", "response.in_progress"];
const FAILURE_EVENTS = ["error", "response.failed"];

export function sum(...parts: Quantities[]): Quantities {
  const total = new Map<string, number>();
  for (const [unit, count] of parts.flatMap((part) => Object.entries(part))) {
    const added = (total.get(unit) ?? 0) + count;
    // The server rounds up, so the noise in 0.1 + 0.2 could cost a token.
    total.set(unit, Number.isInteger(added) ? added : Number(Number(added).toPrecision(15)));
  }
  return Object.fromEntries([...total].filter(([, count]) => count !== 0));
}

function split(unit: string, total: number | null, details: any, parts: Record<string, string>) {
  const counts: Quantities = { [unit]: total ?? 0 };
  for (const [part, name] of Object.entries(parts)) {
    counts[part] = Math.min(details?.[name] ?? 0, counts[unit]);
    counts[unit] -= counts[part];
  }
  return counts;
}

/** From a reply of OpenAI's or Anthropic's, or from its `usage`. */
export function quantitiesOf(reply: unknown): Quantities {
  const usage = (reply as any)?.usage ?? reply ?? {};
  const isChat = usage.prompt_tokens != null;
  const [ins, outs] = isChat ? ["prompt", "completion"] : ["input", "output"];
  const [read, written] = [usage[`${ins}_tokens`], usage[`${outs}_tokens`]];
  if (read == null && written == null) {
    throw new TypeError("This has no usage in OpenAI's or Anthropic's form. Use `meter.add`.");
  }
  if (isChat || usage.input_tokens_details != null) {
    // OpenAI's count of input includes the parts that its details list.
    return sum(
      split("input", read, usage[`${ins}_tokens_details`], INPUT_PARTS),
      split("output", written, usage[`${outs}_tokens_details`], OUTPUT_PARTS),
    );
  }
  // Anthropic's leaves out what was read from the cache or written to it.
  return sum(
    { input: read ?? 0, cached: usage.cache_read_input_tokens ?? 0 },
    split("cache_write", usage.cache_creation_input_tokens, usage.cache_creation, {
      cache_write_1h: "ephemeral_1h_input_tokens",
    }),
    split("output", written, usage.output_tokens_details, { reasoning: "thinking_tokens" }),
    // It also leaves out the calls that compacted the context, which Anthropic bills.
    ...(usage.iterations ?? []).filter((step: any) => step.type === "compaction").map(quantitiesOf),
  );
}

function textOf(chunk: any): string {
  const [kind, delta] = [String(chunk?.type), chunk?.delta];
  const pieces = [chunk];
  if (kind === "content_block_delta") pieces.push(delta?.text, delta?.thinking, delta?.partial_json);
  if (kind.startsWith("response.") && kind !== "response.audio.delta") pieces.push(delta);
  for (const { delta } of chunk?.choices ?? []) {
    pieces.push(delta?.content, delta?.refusal, delta?.reasoning_content);
    for (const call of delta?.tool_calls ?? []) pieces.push(call.function?.arguments);
  }
  return pieces.filter((piece) => typeof piece === "string").join("");
}

/** What one stream has used so far. */
export class StreamUsage {
  hasFailed = false;
  #hasBegun = false;
  #hasTotal = false;
  #usage?: object;
  /** What came after the last report. */
  #texts: string[] = [];

  see(chunk: any) {
    if (FAILURE_EVENTS.includes(chunk?.type)) this.hasFailed = true;
    else if (!WAITING_EVENTS.includes(chunk?.type)) this.#hasBegun = true;
    const text = textOf(chunk);
    if (text) this.#texts.push(text);
    const isStart = chunk?.type === "message_start";
    const usage = isStart ? chunk.message?.usage : (chunk?.usage ?? chunk?.response?.usage);
    if (TOTALS.some((name) => usage?.[name] != null)) {
      this.#hasBegun = true;
      // Counts are totals so far, and Anthropic's later reports leave some out.
      const given = Object.entries(usage).filter(([, value]) => value != null);
      this.#usage = { ...this.#usage, ...Object.fromEntries(given) };
      this.#texts = [];
      this.#hasTotal = !isStart;
    }
  }

  get wasRefused() {
    return this.hasFailed && !this.#hasBegun;
  }

  get isExact() {
    return this.#hasTotal && !this.#texts.length;
  }

  get reported(): Quantities | undefined {
    return this.#usage && quantitiesOf(this.#usage);
  }

  unreportedOutput(countTokens?: (text: string) => number) {
    const text = this.#texts.join("");
    try {
      if (countTokens) return countTokens(text);
    } catch {
      // A tokenizer can refuse what the customer made the model write, such as <|endoftext|>.
      console.warn("tokentill-client: countTokens threw, so the output is estimated.");
    }
    // A chunk has at least one token, which matters in scripts with few characters a token.
    return Math.max(this.#texts.length, Math.ceil([...text].length / CHARACTERS_PER_TOKEN));
  }
}
