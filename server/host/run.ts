import { spawn } from "node:child_process";
import type { Readable } from "node:stream";

export interface RunOptions {
  cwd?: string;
  /** Variables to add to this process's environment. */
  env?: Record<string, string | undefined>;
  input?: string | Readable;
  signal?: AbortSignal;
  /** Called with each piece of stderr as it arrives. */
  onLog?(text: string): void;
}

/** A command on the host failed. Callers turn this into a message for users. */
export class ToolError extends Error {
  /** The last part of the command's stderr. */
  readonly log: string;

  constructor(command: string, log: string) {
    super(`${command} failed: ${log}`);
    this.log = log;
  }
}

/** How many characters of stderr a `ToolError` keeps. */
const MAX_LOG_LENGTH = 8000;

/**
 * Yields a command's stdout, and throws at the end if the command failed. It is killed if this process dies.
 */
export async function* streamTool(argv: string[], options: RunOptions = {}): AsyncGenerator<Buffer> {
  const { cwd, env, input, signal, onLog } = options;
  signal?.throwIfAborted();
  const child = spawn("setpriv", ["--pdeathsig", "KILL", "--", ...argv], {
    cwd,
    env: { ...process.env, LC_ALL: "C", ...env },
    signal,
  });
  let log = "";
  let inputError: Error | undefined;
  child.stderr.setEncoding("utf8").on("data", (text: string) => {
    log = (log + text).slice(-MAX_LOG_LENGTH);
    onLog?.(text);
  });
  const ended = new Promise<number | Error | null>((resolve) =>
    child.on("error", resolve).on("close", resolve),
  );
  // A command that stops reading explains itself through its exit status.
  child.stdin.on("error", () => {});
  if (typeof input === "object") {
    input.pipe(child.stdin);
    input.on("error", (error) => {
      inputError = error;
      child.kill();
    });
  } else child.stdin.end(input);
  try {
    yield* child.stdout;
    const status = await ended;
    signal?.throwIfAborted();
    if (inputError) throw inputError;
    if (status instanceof Error) throw new ToolError(argv[0], status.message);
    if (status !== 0) throw new ToolError(argv[0], log.trim() || `exit status ${status}`);
  } finally {
    child.kill();
    if (typeof input === "object") input.destroy();
  }
}

/** Runs a command to its end and returns its stdout. */
export async function runTool(argv: string[], options: RunOptions = {}): Promise<string> {
  const chunks: Buffer[] = [];
  for await (const chunk of streamTool(argv, options)) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}
