import { CommanderError } from "commander";
import { type ErrorCode, toFailure } from "../../protocol/errors.ts";
import { explainFullDisk } from "../host/disk.ts";
import { findHome } from "../host/folders.ts";
import { openConsole } from "./console.ts";
import { createProgram } from "./program.ts";

const EXIT_STATUS: Record<ErrorCode, number> = {
  input: 2,
  setup: 2,
  timeout: 1,
  machine: 1,
  divergence: 1,
  internal: 1,
  stopped: 130,
};
/** The status that a shell gives a command which SIGPIPE ended. */
const BROKEN_PIPE = 141;

const console = openConsole();

// npm moves to the package's folder, but a user's relative paths start from the folder in which they ran it.
if (process.env.npm_lifecycle_event === "start" && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, console.stop);
process.stdout.on("error", () => process.exit(BROKEN_PIPE));

let status = 0;
try {
  await createProgram(console, (given) => {
    status = given;
  }).parseAsync();
} catch (error) {
  console.clear();
  if (error instanceof CommanderError) {
    status = error.exitCode === 0 ? 0 : EXIT_STATUS.input;
  } else {
    const { code, message } = toFailure(explainFullDisk(error, findHome()));
    console.notice(code === "internal" ? `This is our bug: ${(error as Error).stack ?? message}` : message);
    status = EXIT_STATUS[code];
  }
}
console.clear();
// A failure may leave a socket open, which would keep the process alive. So exit outright, once the output has drained.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))),
);
process.exit(status);
