// The gdb of `multiverse gdb`, which has the user's terminal, files and rights.
import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Task } from "../../host/task.ts";
import type { Engine } from "../../replay/travel.ts";
import { throwIfStopped } from "../../replay/vm.ts";
import { type GdbChoice, type GdbLaunch, withGdb } from "./session.ts";

export interface GdbCommand extends GdbChoice {
  /** The user's arguments for gdb. */
  args: string[];
  /** Is called as gdb takes over the terminal. */
  onStart(): void;
}

/** Gives gdb's exit status. */
export function runGdb(engine: Engine, command: GdbCommand, task: Task): Promise<number> {
  async function run({ argv, args, env, broken }: GdbLaunch): Promise<number> {
    throwIfStopped(task);
    command.onStart();
    const child = spawn("setpriv", ["--pdeathsig", "KILL", "--", ...argv, ...args, ...command.args], {
      stdio: "inherit",
      env: { ...process.env, ...env },
    });
    // Unlike SIGKILL, this lets gdb put the terminal back as it was.
    for (const signal of [task.signal, broken])
      signal?.addEventListener("abort", () => child.kill("SIGTERM"));
    const [status] = await once(child, "close");
    throwIfStopped(task);
    return status ?? 1;
  }
  return withGdb(engine, command, {}, run, task);
}
