// Answers the packets of gdb's remote protocol (the appendix "Remote Serial Protocol" of gdb's manual).
import { MOST_PROBES, type Watch } from "../../machine/observer.ts";
import { describeMoment } from "../../store/moments.ts";
import type { Driver } from "./driver.ts";
import { createFileServer, findProgramPath, readAuxv } from "./files.ts";
import type { Move } from "./move.ts";
import { fromHexText, MOST_PACKET_BYTES } from "./packets.ts";
import { formatRegisters } from "./registers.ts";
import { formatPiece, formatStop, formatThreadId, formatThreads, TARGET_DESCRIPTION } from "./replies.ts";
import { findThreadLocals } from "./thread-local.ts";

export interface StubListener {
  /** Has gdb print a line. That works only during a move or a `monitor` command. */
  print(message: string): void;
  /** Tells the user why a request was refused, which the protocol has no way to do. */
  explain(message: string): void;
  /** Is awaited before gdb reads a file, such as a library that the process has just loaded. */
  onOpenFile(): Promise<void>;
}

const FEATURES = [
  `PacketSize=${MOST_PACKET_BYTES.toString(16)}`,
  ...["QStartNoAckMode", "multiprocess", "swbreak", "hwbreak", "ReverseStep", "ReverseContinue"].map(
    (name) => `${name}+`,
  ),
  ...["features", "threads", "auxv", "exec-file", "siginfo"].map((name) => `qXfer:${name}:read+`),
].join(";");
const FAILED = "E01";
const ACCESS: Record<string, Watch["access"]> = { 2: "write", 3: "read", 4: "any" };
/** The rest of the machine's probes find the process events. */
const MOST_POINTS = MOST_PROBES - 16;
const MOST_WATCHED_BYTES = 1 << 30;
const END_OF_USER_SPACE = 2 ** 47;
const READ_ONLY =
  "The past cannot be changed: gdb is watching a recorded history, so it cannot write memory or registers, or call " +
  'functions. To try a change, fork a branch at this moment and use environment.install_tool({branch, tool: "gdb"}).';

type Answer = (...groups: string[]) => string | undefined | Promise<string>;

function parseHex(hex: string): number {
  return Number.parseInt(hex, 16);
}

/** Gives a function that answers one packet. An empty reply means "not supported", and undefined that none is due. */
export function createStub(
  driver: Driver,
  listener: StubListener,
): (packet: string) => Promise<string | undefined> {
  const { debuggee } = driver;
  const answerFile = createFileServer(debuggee, listener.onOpenFile);
  /** gdb's breakpoints and watchpoints, by the text with which it set them. Only a watchpoint has an `access`. */
  const points = new Map<string, Omit<Watch, "access"> & Partial<Watch>>();
  /** The thread whose registers gdb reads, and the one that it chose to move alone, if any. */
  let general = driver.stop.task;
  let alone: number | undefined;

  /** Gives undefined for an id that means any thread or all threads, and for a thread that is not there. */
  function findTask(id = ""): number | undefined {
    const tid = parseHex(id.replace(/^p[^.]*\.?/, ""));
    const isGeneral = debuggee.findThread(general).tid === tid;
    return isGeneral ? general : debuggee.listThreads().find((thread) => thread.tid === tid)?.task;
  }

  async function go(
    how: Omit<Move, "breakpoints" | "watches">,
    direction: "forward" | "backward",
  ): Promise<string> {
    const all = [...points.values()];
    const breakpoints = all.filter(({ access }) => !access).map(({ address }) => address);
    const watches = all.filter((point): point is Watch => point.access !== undefined);
    const stop = await driver.move({ ...how, breakpoints, watches }, direction);
    if (stop.message) listener.print(stop.message);
    general = stop.task;
    return formatStop(stop, debuggee.findThread(stop.task), direction === "backward" && !how.isStep);
  }

  /** The first action is for the thread that gdb has in mind. A signal in it is ignored, since history has its own. */
  function resume(list: string): Promise<string> {
    const actions = list.split(";").map((action) => action.split(":"));
    const [[verb, id]] = actions;
    const [start, end] = verb.slice(1).split(",").map(parseHex);
    const isAlone = actions.every(([, each]) => findTask(each) !== undefined);
    const range = verb.startsWith("r") ? { start, end } : undefined;
    return go({ task: findTask(id) ?? general, isStep: /^[sSr]/.test(verb), isAlone, range }, "forward");
  }

  function insertPoint(key: string, type: string, ...numbers: string[]): string {
    const [address, size] = numbers.map(parseHex);
    const access = ACCESS[type];
    if (address + size > END_OF_USER_SPACE || size > MOST_WATCHED_BYTES || (access && size === 0))
      return FAILED;
    if (points.size >= MOST_POINTS) return FAILED;
    points.set(key, { address, size, access, space: debuggee.space });
    return "OK";
  }

  function readObject(name: string): Buffer | string | undefined {
    if (name === "features") return TARGET_DESCRIPTION;
    if (name === "threads") return formatThreads(debuggee.listThreads());
    if (name === "auxv") return readAuxv(debuggee.process);
    if (name === "exec-file") return findProgramPath(debuggee.process);
    return name === "siginfo" && general === driver.stop.task ? driver.stop.signal?.info : undefined;
  }

  async function locateThreadLocal(id: string, offset: string, link: string): Promise<string> {
    const fsBase = debuggee.readRegisters(findTask(id) ?? general)?.registers.fs_base;
    const block = await findThreadLocals(debuggee.process, Number(fsBase), parseHex(link));
    return block === undefined ? FAILED : (block + parseHex(offset)).toString(16);
  }

  function runMonitor(command: string): string {
    const { id, vtime } = describeMoment(debuggee.moment);
    const when = `At ${(debuggee.ns / 1e9).toFixed(9)} s. The last moment before is ${id}, at ${vtime.toFixed(3)} s.`;
    if (command === "why" && driver.stop.message) listener.print(driver.stop.message);
    else if (command === "when") listener.print(when);
    else if (command !== "why")
      listener.print("`monitor when` gives the time and the moment, and `monitor why` what ends here.");
    return "OK";
  }

  const answers: [RegExp, Answer][] = [
    [/^qSupported/, () => FEATURES],
    [/^(?:QStartNoAckMode|qSymbol:.*|D(?:;.*)?|vKill;.*)$/, () => "OK"],
    [/^k$/, () => undefined],
    [/^qAttached/, () => "1"],
    [
      /^\?$/,
      () => formatStop({ type: "step", task: driver.stop.task }, debuggee.findThread(driver.stop.task)),
    ],
    [/^qC$/, () => `QC${formatThreadId(debuggee.findThread(general))}`],
    [/^T(.+)$/, (id) => (findTask(id) === undefined ? FAILED : "OK")],
    [
      /^H([gc])(.+)$/,
      (purpose, id) => {
        if (purpose === "c") alone = findTask(id);
        else general = findTask(id) ?? general;
        return "OK";
      },
    ],
    [
      /^g$/,
      () => {
        const registers = debuggee.readRegisters(general);
        return registers ? formatRegisters(registers) : FAILED;
      },
    ],
    [
      /^m([0-9a-f]+),([0-9a-f]+)$/,
      async (address, size) => {
        if (parseHex(address) >= END_OF_USER_SPACE) return FAILED;
        const bytes = await debuggee.readMemory(
          parseHex(address),
          Math.min(parseHex(size), MOST_PACKET_BYTES / 2),
        );
        return bytes.toString("hex") || FAILED;
      },
    ],
    [
      /^[MGP]/,
      () => {
        listener.explain(READ_ONLY);
        return FAILED;
      },
    ],
    [/^Z(([0-4]),([0-9a-f]+),([0-9a-f]+))$/, insertPoint],
    [/^z([0-4],.*)$/, (key) => (points.delete(key) ? "OK" : FAILED)],
    [/^vCont\?$/, () => "vCont;c;C;s;S;r"],
    [/^vCont;(.+)$/, resume],
    [
      /^b([sc])$/,
      (verb) =>
        go({ task: alone ?? general, isStep: verb === "s", isAlone: alone !== undefined }, "backward"),
    ],
    [
      /^qXfer:([\w-]+):read:[^:]*:([0-9a-f]+),([0-9a-f]+)$/,
      (name, offset, length) => {
        const object = readObject(name);
        return object ? formatPiece(Buffer.from(object), parseHex(offset), parseHex(length)) : FAILED;
      },
    ],
    [/^qGetTLSAddr:(.+),([0-9a-f]+),([0-9a-f]+)$/, locateThreadLocal],
    [/^vFile:(\w+):(.*)$/s, (verb, args) => answerFile(verb, args.split(","))],
    [/^qRcmd,([0-9a-f]*)$/, (hex) => runMonitor(fromHexText(hex).trim())],
  ];

  return async (packet) => {
    for (const [pattern, answer] of answers) {
      const match = pattern.exec(packet);
      if (match) return answer(...match.slice(1));
    }
    return "";
  };
}
