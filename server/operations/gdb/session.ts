// Opens a process of the past for one gdb. The two speak over a socket in a folder that only this user can enter.
import { once } from "node:events";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";
import { type Driver, openDriver } from "../../observe/gdb/driver.ts";
import { type GdbListener, serveGdb } from "../../observe/gdb/serve.ts";
import type { Engine } from "../../replay/travel.ts";
import type { Store } from "../../store/database.ts";
import { getTip, passesThrough, requireMoment } from "../../store/moments.ts";
import { resolveChoice, type Span } from "../past.ts";
import { openGuestFiles } from "../symbol-files.ts";
import { createDebugFileCopier, DEBUG_FOLDER } from "./debug-files.ts";
import { type GdbProgram, provideGdb, SAFETY_SETTINGS } from "./program.ts";

/** A `GdbTarget` whose moments are ids. */
export interface GdbChoice {
  moment: string;
  to?: string;
  container: string;
  pid: number;
  tid?: number;
}

/** How to start the gdb for a session. */
export interface GdbLaunch extends GdbProgram {
  /** The folder with the socket and the files that `args` name. gdb need only read it. */
  folder: string;
  /** The arguments that connect gdb. The user's own can follow. */
  args: string[];
  /** Aborts if the replay fails, after which gdb has nothing to show. */
  broken: AbortSignal;
}

/** The longest path of a socket, in bytes. */
const MOST_SOCKET_PATH = 107;

function findSpan(store: Store, { moment, to }: GdbChoice): Span {
  const start = requireMoment(store, moment);
  const end = to === undefined ? getTip(store, start.timeline) : requireMoment(store, to);
  if (passesThrough(end, start.timeline.key, start.step)) return { start, end };
  throw new MultiverseError(
    "input",
    `The moment ${moment} is not in the past of ${to}. \`to\` is where gdb's history ends, so give a later moment of ` +
      "the same history, or leave it out.",
  );
}

/** gdb's commands take a path as it is, so the folder's may have no character that they would split at. */
function makeFolder(): string {
  const isFit = /^[\w./+-]+$/.test(tmpdir()) && tmpdir().length < MOST_SOCKET_PATH - 32;
  return mkdtempSync(join(isFit ? tmpdir() : "/tmp", "multiverse-gdb-"));
}

/** Writes the scripts that set gdb up, and gives the arguments that run them. An error ends only one script. */
function writeScripts(folder: string): string[] {
  const scripts = {
    settings: [
      ...SAFETY_SETTINGS,
      "set confirm off",
      "set pagination off",
      "set remotetimeout unlimited",
      // Threads come and go as gdb moves back and forth, and each would be announced again.
      "set print thread-events off",
      `set debug-file-directory ${folder}/files${DEBUG_FOLDER}`,
      `set directories ${folder}/files`,
      // History delivers its own signals. gdb would warn that it cannot pass one backwards.
      "handle SIGSEGV SIGBUS SIGFPE SIGILL SIGABRT SIGQUIT SIGSYS SIGKILL SIGTERM SIGHUP SIGPIPE nopass",
      "define when\nmonitor when\nend",
      "document when\nShow the virtual time, and the id of the last moment before it.\nend",
    ],
    // gdb would name every file that it asks for, and most are its guesses at debug files.
    connect: [
      "set logging file /dev/null",
      "set logging redirect on",
      "set logging enabled on",
      `target remote ${folder}/socket`,
    ],
    greet: [
      "set logging enabled off",
      "set logging redirect off",
      "set logging file gdb.txt",
      // Otherwise the protocol does not say which thread a step backwards is for.
      "set scheduler-locking step",
      "when",
      "monitor why",
      "frame",
    ],
  };
  return Object.entries(scripts).flatMap(([name, lines]) => {
    writeFileSync(join(folder, name), `${lines.join("\n")}\n`);
    return [name === "settings" ? "-ix" : "-x", join(folder, name)];
  });
}

/** Serves the first connection to the socket for as long as `run` lasts. */
async function listenDuring<Result>(
  path: string,
  serve: (socket: Socket) => Promise<void>,
  run: (broken: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const broken = new AbortController();
  let connection: { socket: Socket; served: Promise<void> } | undefined;
  const server = createServer((socket) => {
    if (connection) socket.destroy();
    else connection = { socket, served: serve(socket).catch((error) => broken.abort(error)) };
  });
  await once(server.listen(path), "listening");
  const result = await run(broken.signal).finally(() => {
    server.close();
    connection?.socket.destroy();
    return connection?.served;
  });
  broken.signal.throwIfAborted();
  return result;
}

/** Holds the replay while `run` runs a gdb, and gives what `run` gives. */
export async function withGdb<Result>(
  engine: Engine,
  choice: GdbChoice,
  listener: Pick<GdbListener, "onStop">,
  run: (launch: GdbLaunch) => Promise<Result>,
  task: Task,
): Promise<Result> {
  const span = findSpan(engine.store, choice);
  const chosen = { ...resolveChoice(engine.store, span, choice), tid: choice.tid };
  const program = await provideGdb(task);
  const folder = makeFolder();
  let driver: Driver | undefined;
  try {
    let isRunning = false;
    // A progress line would be drawn over gdb's own.
    const quiet: Task = { ...task, progress: (progress) => isRunning || task.progress(progress) };
    const files = openGuestFiles(engine, span.end, quiet);
    const opened = await openDriver({ engine, ...span, files, task }, chosen);
    driver = opened;
    mkdirSync(join(folder, "files"));
    const onOpenFile = createDebugFileCopier(opened.debuggee, program, join(folder, "files"), quiet);
    await onOpenFile();
    isRunning = true;
    return await listenDuring(
      join(folder, "socket"),
      (socket) => serveGdb(socket, opened, { ...listener, onOpenFile, explain: task.notice }),
      (broken) => run({ ...program, folder, args: ["-quiet", ...writeScripts(folder)], broken }),
    );
  } finally {
    await rm(folder, { recursive: true, force: true });
    await driver?.close();
  }
}
