import { spawn } from "node:child_process";
import { once } from "node:events";

/**
 * Starts the real command, after the words of `prefix`. `cli` is its script, which defaults to today's. In
 * the result, `done` resolves to `{status, stdout, stderr}`.
 */
export function startCli(
  args,
  { env = {}, prefix = [], cli = process.env.MULTIVERSE_TEST_CLI, ...options } = {},
) {
  const [command, ...words] = [...prefix, process.execPath, cli, ...args];
  const child = spawn(command, words, {
    ...options,
    env: { ...process.env, ...env },
  });
  const texts = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      texts[name] += text;
    });
  }
  return { child, texts, done: once(child, "close").then(([status]) => ({ status, ...texts })) };
}

export function runCli(args, options) {
  return startCli(args, options).done;
}
