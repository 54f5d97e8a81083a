import type { Tokentill } from "./client.js";
import { TokentillError, Unsettled } from "./errors.js";
import type { Hold, HoldInput } from "./types.js";
import { BROADER_UNIT, INPUT_UNITS, StreamUsage, quantitiesOf, sum } from "./usage.js";
import type { Quantities } from "./usage.js";

export interface MeterOptions extends Omit<HoldInput, "amount" | "quantities" | "idempotency_key"> {
  feature: string;
  /** `input` is the prompt's size, and `output` the most that the model may write. */
  estimate: Quantities;
  /** For a stream that ends with no report. */
  countTokens?: (text: string) => number;
}

const MAX_METADATA_BYTES = 1024;

/** Counts what a model uses, and settles a hold at that. */
export class Meter {
  /** The closed hold, with `tokens_spent` and `shortfall`. */
  result?: Hold;
  readonly #client: Tokentill;
  readonly #options: MeterOptions;
  readonly #key = `meter:${crypto.randomUUID()}`;
  readonly #streams: { stream: any; source: AsyncGenerator; usage: StreamUsage }[] = [];
  #added: Quantities = {};
  #holdId: number;
  /** Set when the work ends. */
  #due?: Quantities;

  private constructor(client: Tokentill, options: MeterOptions, holdId: number) {
    this.#client = client;
    this.#options = options;
    this.#holdId = holdId;
  }

  static async open(client: Tokentill, options: MeterOptions) {
    // A copy, because the caller may change or reuse its objects before the settlement.
    options = { ...JSON.parse(JSON.stringify(options)), countTokens: options.countTokens };
    const hold = await client.hold({ ...holdFields(options), quantities: options.estimate });
    return new Meter(client, options, hold.id);
  }

  /** Counts work that you measure yourself. */
  add(quantities: Quantities) {
    this.#requireOpen();
    this.#added = sum(this.#added, quantities);
  }

  /** Counts a whole reply of OpenAI's or Anthropic's, and returns it. */
  record<Reply>(reply: Reply): Reply {
    this.add(quantitiesOf(reply));
    return reply;
  }

  /** Passes a model's stream through unchanged, and counts it. */
  stream<Chunk>(stream: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
    this.#requireOpen();
    const usage = new StreamUsage();
    const source = generatorOf(stream);
    this.#streams.push({ stream, source, usage });
    return this.#chunks(source, usage);
  }

  async *#chunks<Chunk>(stream: AsyncIterable<Chunk>, usage: StreamUsage) {
    this.#requireOpen();
    try {
      for await (const chunk of stream) {
        this.#requireOpen();
        usage.see(chunk);
        yield chunk;
      }
    } catch (error) {
      usage.hasFailed ||= !this.#due;
      throw error;
    }
  }

  get isEstimated() {
    return this.#charged.some((usage) => !usage.isExact);
  }

  /** What was reported, and an estimate for each stream that ended before its report. */
  get quantities(): Quantities {
    const { estimate, countTokens } = this.#options;
    const used = sum(this.#added, ...this.#charged.map((usage) => usage.reported ?? {}));
    const guessed = { input: 0, output: 0 };
    for (const usage of this.#charged.filter((usage) => !usage.isExact)) {
      guessed.output += usage.unreportedOutput(countTokens);
      if (usage.reported) continue;
      const counted = INPUT_UNITS.reduce((total, unit) => total + (used[unit] ?? 0), 0);
      guessed.input = Math.max(0, (estimate.input ?? 0) - counted);
    }
    return sum(used, { ...guessed, output: Math.min(guessed.output, estimate.output ?? Infinity) });
  }

  /** Stops the streams and settles. `Tokentill.meter` calls this when its work ends. */
  async close() {
    if (this.result) return;
    this.#due ??= this.quantities;
    for (const { stream, source } of this.#streams) stop(stream, source).catch(() => undefined);
    try {
      this.result = await this.#settle();
    } catch (error) {
      throw error instanceof TokentillError ? new Unsettled(this, error) : error;
    }
  }

  /** Running this again repeats the last request with the same key, so it charges once. */
  async #settle() {
    if (!this.#due || !Object.keys(this.#due).length) {
      // If this fails, the hold times out and has the same effect.
      return this.#client.release(this.#holdId).catch(() => undefined);
    }
    const marked = { ...this.#options.metadata, usage_estimated: true };
    const fits = new TextEncoder().encode(JSON.stringify(marked)).length <= MAX_METADATA_BYTES;
    const metadata = this.isEstimated && fits ? marked : undefined;
    for (;;) {
      const holdId = this.#holdId;
      const quantities: Quantities = this.#due;
      const key = `${this.#key}:${holdId}`;
      try {
        return await this.#client.settle(holdId, { quantities, metadata, idempotency_key: key });
      } catch (error) {
        if (!(error instanceof TokentillError)) throw error;
        const unit = error.attr?.replace(/^quantities\./, "") ?? "";
        const broader = BROADER_UNIT.get(unit);
        if (error.code === "unknown_unit" && broader) {
          this.#due = sum({ ...quantities, [unit]: 0 }, { [broader]: quantities[unit] });
          continue;
        }
        if (error.code !== "hold_expired") throw error;
      }
      // A spend is refused whole if the tokens have run low. An empty hold is not, and its
      // settlement takes what there is.
      const late = await this.#client.hold({
        ...holdFields(this.#options),
        quantities: Object.fromEntries(Object.keys(this.#options.estimate).map((u) => [u, 0])),
        ttl_seconds: 300,
        idempotency_key: `${key}:late`,
      });
      this.#holdId = late.id;
    }
  }

  get #charged() {
    return this.#streams.map(({ usage }) => usage).filter((usage) => !usage.wasRefused);
  }

  #requireOpen() {
    if (this.#due) throw new Error("Use the meter, and read its streams, before its work ends.");
  }
}

async function* generatorOf<Chunk>(stream: AsyncIterable<Chunk>) {
  yield* stream;
}

/** Do not wait for this: `return` waits for any chunk that a reader has asked for. */
async function stop(stream: any, source: AsyncGenerator) {
  // With no listener, the vendors' stream helpers turn an abort into an unhandled rejection.
  stream.on?.("abort", () => undefined);
  stream.controller?.abort();
  await source.return(undefined);
}

function holdFields({ estimate, countTokens, ...fields }: MeterOptions) {
  return fields;
}
