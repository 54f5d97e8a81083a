// A chat product that sells its answers through Tokentill. Every use of `till` is in this file.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";

import { InsufficientTokens, Tokentill } from "tokentill-client";

import { MAX_OUTPUT, complete, countTokens } from "./model.js";
import { signIn, userOf } from "./users.js";

const PORT = Number(process.env.PORT ?? 3000);
const APP_URL = `http://127.0.0.1:${PORT}`;
const PAGE = readFileSync(new URL("index.html", import.meta.url));
const FEATURE = "example-chat";

const till = new Tokentill(); // Reads TOKENTILL_URL and TOKENTILL_KEY.
await till.setRates({ [FEATURE]: { input: "0.25", output: "0.5" } });

const routes = {
  "GET /": (request, response) => response.setHeader("Content-Type", "text/html").end(PAGE),

  "POST /sign-in": async (request, response) => {
    const { name, password } = await readFields(request, { name: 50, password: 200 });
    const login = await signIn(name.trim(), password);
    if (!login) throw new Refusal(401, "That name has another password.");
    await till.saveCustomer(login.user.id, { name: login.user.name });
    response.setHeader("Set-Cookie", login.cookie).end("{}");
  },

  "GET /me": async (request, response) => {
    const user = signedIn(request);
    const { tokens_available, tokens_held } = await till.getCustomer(user.id);
    response.end(JSON.stringify({ name: user.name, tokens_available, tokens_held }));
  },

  "POST /buy": async (request, response) => {
    const session = await till.createSession(signedIn(request).id, { return_url: APP_URL });
    response.end(JSON.stringify({ url: session.url }));
  },

  "POST /chat": async (request, response) => {
    const customer_id = signedIn(request).id;
    const { prompt } = await readFields(request, { prompt: 1000 });
    const estimate = { input: countTokens(prompt), output: MAX_OUTPUT };
    response.setHeader("Content-Type", "text/plain; charset=utf-8");
    await till.meter({ customer_id, feature: FEATURE, estimate, countTokens }, async (meter) => {
      for await (const chunk of meter.stream(complete(prompt))) {
        if (response.destroyed) break; // The reader has left.
        response.write(chunk.choices[0]?.delta.content ?? "");
      }
    });
    response.end();
  },
};

class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

function signedIn(request) {
  const user = userOf(request);
  if (!user) throw new Refusal(401, "Sign in first.");
  return user;
}

/** `limits` gives the greatest length of each field. */
async function readFields(request, limits) {
  let body = "";
  for await (const part of request.setEncoding("utf8")) {
    if ((body += part).length > 20_000) throw new Refusal(413, "The request is too large.");
  }
  const fields = Object.fromEntries(new URLSearchParams(body));
  for (const [name, limit] of Object.entries(limits)) {
    if (!fields[name]?.trim() || fields[name].length > limit) {
      throw new Refusal(400, `The ${name} must have 1 to ${limit} characters.`);
    }
  }
  return fields;
}

function refusalOf(error) {
  if (error instanceof Refusal) return error;
  if (error instanceof InsufficientTokens) return new Refusal(402, "You have too few tokens.");
  console.error(error);
  return new Refusal(500, "Something went wrong. Try again.");
}

createServer(async (request, response) => {
  response.setHeader("Content-Type", "application/json");
  try {
    const route = routes[`${request.method} ${request.url.split("?")[0]}`];
    if (!route) throw new Refusal(404, "There is no such page.");
    if ((request.headers.origin ?? APP_URL) !== APP_URL) throw new Refusal(403, `Open ${APP_URL}.`);
    await route(request, response);
  } catch (error) {
    const { status, message } = refusalOf(error);
    if (response.headersSent) response.destroy();
    else response.writeHead(status, { "Content-Type": "text/plain; charset=utf-8" }).end(message);
  }
}).listen(PORT, "127.0.0.1", () => console.log(`The example chat is at ${APP_URL}/`));
