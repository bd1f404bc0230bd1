// The page's gdb. gdb can run programs and write files, which the page otherwise cannot, so it is confined as QEMU is.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, writeSync } from "node:fs";
import type { Readable } from "node:stream";
import { MultiverseError, toFailure } from "../../../protocol/errors.ts";
import { formatGdbCommand, type GdbStop } from "../../../protocol/gdb.ts";
import { listIsolationWords } from "../../host/isolation.ts";
import { runTool, ToolError } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { provideTool } from "../../image/debian/host-tools.ts";
import type { Engine } from "../../replay/travel.ts";
import { throwIfStopped } from "../../replay/vm.ts";
import { provideGdb } from "./program.ts";
import { type GdbChoice, type GdbLaunch, withGdb } from "./session.ts";

export interface GdbTerminalOptions extends GdbChoice {
  columns: number;
  rows: number;
  /** Gets the bytes that gdb writes to its screen. */
  onData(bytes: Uint8Array): void;
  onStop(stop: GdbStop): void;
}

export interface GdbTerminal {
  write(bytes: Uint8Array): void;
  resize(columns: number, rows: number): void;
  /** Settles when gdb has gone. Rejects when it cannot start or go on. Aborting the task's signal ends it. */
  done: Promise<void>;
}

/** Each gdb holds a VM. */
const MOST_OPEN = 4;
const MOST_IDLE_MINUTES = 60;
/** The shell tells the path of its terminal on this descriptor. */
const TERMINAL_FD = 3;

const openCounts = new WeakMap<Engine, number>();

function quote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** Gives bubblewrap's path, or nothing if the user has chosen to do without. */
async function findBubblewrap(choice: GdbChoice, task: Task): Promise<string | undefined> {
  const { root, argv } = await provideGdb(task);
  try {
    const bubblewrap = await provideTool({ command: "bwrap", package: "bubblewrap" }, task);
    await runTool([...listIsolationWords(bubblewrap, { readable: [root], writable: [] }), argv[0], "--help"]);
    return bubblewrap;
  } catch (error) {
    throwIfStopped(task);
    if (process.env.MULTIVERSE_UNCONFINED_GDB === "1") return undefined;
    const [why] = (error instanceof ToolError ? error.log : toFailure(error).message).split("\n");
    throw new MultiverseError(
      "setup",
      `gdb can run any program, and this host cannot confine it (${why}). Run \`${formatGdbCommand(choice)}\` in a ` +
        "terminal, or start the server with MULTIVERSE_UNCONFINED_GDB=1 to give the page's gdb your rights.",
    );
  }
}

/** Node has no pseudo-terminals, so util-linux's `script` makes one, in which a shell becomes gdb. */
function spawnInTerminal(script: string, words: string[], env: object, size: string[]): ChildProcess {
  const line = [
    `stty ${size.join(" ")} susp undef quit undef`,
    `tty >&${TERMINAL_FD}`,
    // Ctrl-C reaches bubblewrap too, which must outlive it. gdb sets its own handler.
    "trap '' INT",
    `exec setpriv --no-new-privs --pdeathsig KILL -- ${words.map(quote).join(" ")} ${TERMINAL_FD}>&-`,
  ].join("\n");
  return spawn("setpriv", ["--pdeathsig", "KILL", "--", script, "--quiet", "--command", line, "/dev/null"], {
    stdio: ["pipe", "pipe", "pipe", "pipe"],
    env: { ...env, PATH: "/usr/bin:/bin", SHELL: "/bin/sh", TERM: "xterm-256color", HOME: "/" },
    cwd: "/",
    detached: true,
  });
}

/** A terminal whose gdb has not started. `run` starts it, and its result is the terminal's `done`. */
export function createGdbTerminal(
  engine: Engine,
  options: GdbTerminalOptions,
): Omit<GdbTerminal, "done"> & { run(task: Task): Promise<void> } {
  let { columns, rows } = options;
  let child: ChildProcess | undefined;
  let device: string | undefined;
  let idle: NodeJS.Timeout | undefined;
  /** What was typed before gdb started. */
  const early: Uint8Array[] = [];
  const listSize = (): string[] => ["columns", `${columns}`, "rows", `${rows}`];

  function applySize(): void {
    // This fails only if the terminal has just gone.
    if (device) runTool(["stty", "--file", device, ...listSize()]).catch(() => {});
  }

  /** A notice goes through the terminal if there is one, which keeps it in order with what gdb prints. */
  function notice(message: string): void {
    let file: number | undefined;
    try {
      file = openSync(device ?? "", constants.O_WRONLY | constants.O_NOCTTY | constants.O_NONBLOCK);
      writeSync(file, `${message}\n`);
    } catch {
      options.onData(Buffer.from(`${message}\r\n`));
    }
    if (file !== undefined) closeSync(file);
  }

  async function runGdb(
    launch: GdbLaunch,
    bubblewrap: string | undefined,
    script: string,
    task: Task,
  ): Promise<void> {
    throwIfStopped(task);
    const visible = { readable: [launch.root, launch.folder], writable: [] };
    const confine = bubblewrap ? listIsolationWords(bubblewrap, visible) : [];
    const words = [...confine, ...launch.argv, "-nx", ...launch.args];
    const started = spawnInTerminal(script, words, launch.env, listSize());
    child = started;
    const kill = (): boolean => started.kill("SIGKILL");
    let isAbandoned = false;
    idle = setTimeout(() => {
      isAbandoned = true;
      kill();
    }, MOST_IDLE_MINUTES * 60_000);
    for (const signal of [task.signal, launch.broken]) signal?.addEventListener("abort", kill);
    for (const stream of [started.stdout, started.stderr]) stream?.on("data", options.onData);
    started.stdin?.on("error", () => {}).write(Buffer.concat(early));
    (started.stdio[TERMINAL_FD] as Readable).once("data", (line) => {
      device = `${line}`.trim();
      applySize();
    });
    await once(started, "close").finally(() => {
      clearTimeout(idle);
      [device, idle] = [undefined, undefined];
    });
    if (isAbandoned)
      throw new MultiverseError(
        "timeout",
        `gdb was closed after ${MOST_IDLE_MINUTES} minutes without a key. Open it again.`,
      );
  }

  return {
    write(bytes) {
      idle?.refresh();
      if (child) child.stdin?.write(bytes);
      else early.push(bytes);
    },
    resize(...size) {
      [columns, rows] = size;
      applySize();
    },
    async run(caller) {
      const count = (change: number): unknown =>
        openCounts.set(engine, (openCounts.get(engine) ?? 0) + change);
      if (openCounts.get(engine) === MOST_OPEN)
        throw new MultiverseError(
          "input",
          `${MOST_OPEN} gdbs are open, and each holds a VM. Close one first.`,
        );
      const task = { ...caller, notice };
      count(1);
      try {
        const bubblewrap = await findBubblewrap(options, task);
        const script = await provideTool({ command: "script", package: "bsdutils" }, task);
        await withGdb(engine, options, options, (launch) => runGdb(launch, bubblewrap, script, task), task);
      } finally {
        count(-1);
      }
    },
  };
}
