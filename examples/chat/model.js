// A stand-in for a language model. Its chunks have the form of OpenAI's chat stream.
import { setTimeout } from "node:timers/promises";

export const MAX_OUTPUT = 100;
export const countTokens = (text) => Math.ceil(text.length / 4);

export async function* complete(prompt) {
  const answer =
    `You wrote “${prompt.slice(0, 60)}”. I am only a stand-in, but you pay for me as you would ` +
    "for a real model. The app held enough tokens for my longest answer before I began. When I " +
    "finish, it pays for what I wrote and returns the rest. Press Stop, and you pay for less.";
  for (const word of answer.split(/(?<= )/)) {
    await setTimeout(60);
    yield { choices: [{ delta: { content: word } }] };
  }
  const usage = { prompt_tokens: countTokens(prompt), completion_tokens: countTokens(answer) };
  yield { choices: [], usage };
}
