// Runs the demo's command, given as arguments, and then the chat with the key that it prints.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";

const [program, ...options] = process.argv.slice(2);
const demo = spawn(program, options, { stdio: ["ignore", "pipe", "inherit"] });
demo.on("exit", (status) => process.exit(status ?? 0));
process.on("exit", () => demo.kill());
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => demo.kill());

let url, key;
for await (const line of createInterface(demo.stdout)) {
  console.log(line);
  url ??= /Shop +(http\S+)/.exec(line)?.[1];
  if (!key && (key = /Api-Key (\S+)/.exec(line)?.[1])) {
    Object.assign(process.env, { TOKENTILL_URL: url, TOKENTILL_KEY: key });
    await import("./server.js");
  }
}
