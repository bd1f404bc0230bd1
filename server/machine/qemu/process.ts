import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync, unlinkSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import type { Duplex, Readable, Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { MultiverseError } from "../../../protocol/errors.ts";
import { listIsolationWords, type Visible } from "../../host/isolation.ts";
import { findTool } from "../../host/tools.ts";
import { CONTROL_FD, HITS_FD } from "./arguments.ts";
import { type Isolation, SECCOMP } from "./confine.ts";
import type { Qemu } from "./program.ts";
import { connectQmp, type Qmp } from "./qmp.ts";

/** A QEMU, with what it and the host were found able to do. */
export interface ReadyQemu extends Qemu {
  /** The path of our plugin, if this QEMU can load it. */
  plugin?: string;
  hasSeccomp: boolean;
  isolation: Isolation;
}

export interface QemuProcess {
  /** Finds the pid of QEMU itself, which is bubblewrap's child when it is isolated. */
  findPid(): Promise<number>;
  qmp: Qmp;
  /** The other end of QEMU's `CONTROL_FD`. */
  control: Duplex;
  /** The other end of QEMU's `HITS_FD`. */
  hits: Duplex;
  /** Reads what `xen-save-devices-state` last wrote. */
  readSaved(): Buffer;
  /** Reads the end of the guest's console. */
  readConsole(): string;
  /** Forgets the console's text so far, which belongs to a history that the machine has left. */
  clearConsole(): void;
  /** Settles once the process is gone, with the error that tells why. */
  ended: Promise<MultiverseError>;
  kill(reason: MultiverseError): void;
}

/** Bubblewrap tells its child's pid on this descriptor. */
const INFO_FD = 6;
const CONSOLE_LINES = 25;

function openNamelessFile(folder: string = tmpdir()): number {
  const path = join(folder, `multiverse-${randomUUID()}`);
  const file = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return file;
}

/** QEMU truncates this file for each snapshot. On a disk that waits for the last one's writes, for up to 300 ms. */
function openSavedFile(): number {
  try {
    return openNamelessFile("/dev/shm");
  } catch {
    return openNamelessFile();
  }
}

function readTail(file: number, most: number): Buffer {
  const { size } = fstatSync(file);
  const bytes = Buffer.alloc(Math.min(size, most));
  readSync(file, bytes, 0, bytes.length, size - bytes.length);
  return bytes;
}

function explainEnd(signal: string | null, code: number | null, stderr: string): string {
  // Bubblewrap reports the signal that ended its child as a shell does.
  const cause = signal ?? Object.entries(constants.signals).find(([, number]) => code === 128 + number)?.[0];
  if (cause || /terminating on signal/.test(stderr)) {
    return `QEMU was killed (${cause ?? "by a signal"}). Nothing is lost: run it again. ${stderr}`;
  }
  return `QEMU failed with status ${code}. \`multiverse doctor\` checks the set-up.\n${stderr}`;
}

function listWords(qemu: ReadyQemu, args: string[], { readable, writable }: Visible): string[] {
  const { folder, plugin, isolation } = qemu;
  const own = [folder, plugin].filter((path) => path !== undefined);
  const isolate = isolation.bubblewrap
    ? [
        ...listIsolationWords(isolation.bubblewrap, { readable: [...own, ...readable], writable }),
        "--info-fd",
        `${INFO_FD}`,
      ]
    : [];
  // The kernel kills QEMU when we die, however we die. The shell covers our dying before that is arranged.
  const guard = ["--pdeathsig", "KILL", "/bin/sh", "-c", `[ $PPID = ${process.pid} ] && exec "$@"`, "sh"];
  return ["--no-new-privs", ...guard, ...isolate, ...qemu.argv, ...(qemu.hasSeccomp ? SECCOMP : []), ...args];
}

export function spawnQemu(qemu: ReadyQemu, args: string[], visible: Visible): QemuProcess {
  const [consoleFile, savedFile] = [openNamelessFile(), openSavedFile()];
  const isIsolated = qemu.isolation.bubblewrap !== undefined;
  const child = spawn(findTool("setpriv") ?? "setpriv", listWords(qemu, args, visible), {
    stdio: ["pipe", "pipe", "pipe", consoleFile, savedFile, "pipe", isIsolated ? "pipe" : "ignore", "pipe"],
    env: qemu.env,
    cwd: "/",
    // Ctrl-C is ours to handle, and QEMU gets no way to our terminal.
    detached: true,
  });
  const qmp = connectQmp(child.stdout as Readable, child.stdin as Writable);
  const [control, hits] = [CONTROL_FD, HITS_FD].map((fd) => child.stdio.at(fd) as Duplex);
  // A broken socket means that QEMU has died, which `ended` reports with the reason.
  for (const socket of [control, hits]) socket.on("error", () => {}).resume();
  const info = isIsolated ? text(child.stdio.at(INFO_FD) as Readable).catch(() => "") : undefined;
  let consoleStart = 0;
  let ownPid: number | undefined;
  let stderr = "";
  let killedFor: MultiverseError | undefined;
  child.stderr?.on("data", (chunk) => {
    stderr = (stderr + chunk).slice(-2000);
  });
  child.on("error", (error) => {
    stderr += error.message;
  });

  function readConsole(): string {
    const lines = readTail(consoleFile, Math.min(32768, fstatSync(consoleFile).size - consoleStart))
      .toString()
      .trimEnd()
      .split(/\r?\n/);
    // What follows a panic's first line is a long stack trace; the cause comes just before.
    const panic = lines.findIndex((line) => line.includes("Kernel panic"));
    return (panic < 0 ? lines : lines.slice(0, panic + 1)).slice(-CONSOLE_LINES).join("\n");
  }

  const ended = new Promise<MultiverseError>((resolve) => {
    child.on("close", (code, signal) => {
      const complaints = stderr.replace(/^.*(no active timers|TCG doesn't support).*\n/gm, "");
      const error = killedFor ?? new MultiverseError("machine", explainEnd(signal, code, complaints).trim());
      closeSync(consoleFile);
      closeSync(savedFile);
      qmp.fail(error);
      resolve(error);
    });
  });

  return {
    async findPid() {
      ownPid = info ? JSON.parse(await info)["child-pid"] : child.pid;
      return ownPid as number;
    },
    qmp,
    control,
    hits,
    readSaved: () => readTail(savedFile, Number.POSITIVE_INFINITY),
    readConsole,
    clearConsole() {
      consoleStart = fstatSync(consoleFile).size;
    },
    ended,
    kill(reason) {
      killedFor ??= reason;
      if (!child.pid || child.exitCode !== null || child.signalCode !== null) return;
      try {
        // Bubblewrap reaps its child and then exits. Before QEMU is known the whole group goes, since a bubblewrap
        // that is just starting has not yet tied its child's life to its own.
        process.kill(ownPid ?? -child.pid, "SIGKILL");
      } catch {
        // QEMU has just ended by itself.
      }
    },
  };
}
