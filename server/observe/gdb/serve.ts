// One connection from gdb, whose packets are answered in turn.
import type { Duplex } from "node:stream";
import type { GdbStop } from "../../../protocol/gdb.ts";
import { demangle } from "../../profile/demangle.ts";
import { describeMoment } from "../../store/moments.ts";
import type { Driver } from "./driver.ts";
import { readPackets, sendPacket, toHexText } from "./packets.ts";
import { createStub, type StubListener } from "./stub.ts";

export interface GdbListener extends Omit<StubListener, "print"> {
  /** Gets each place at which gdb comes to rest, including the first. */
  onStop?(stop: GdbStop): void;
}

/** One command of the user's can take many moves, so a stop counts only once gdb has been quiet for this long. */
const QUIET_MS = 150;
/** A long move says this often how far it has come. */
const PROGRESS_MS = 3000;
/** gdb waits for each reply, so only a broken one has more packets than this outstanding. */
const MOST_PENDING = 16;
const MOVE = /^(vCont;|b[sc]$)/;

async function describeStop({ debuggee, stop }: Driver): Promise<GdbStop> {
  const { process, past } = debuggee;
  const ip = Number(debuggee.readRegisters(stop.task)?.registers.rip);
  const mapping = process.findMapping(ip);
  const binary = mapping?.isExecutable ? await process.guest.binaries.open(process, mapping) : undefined;
  const name = mapping && binary?.describe(ip - mapping.start + mapping.offset).name;
  return {
    moment: describeMoment(debuggee.moment),
    end: describeMoment(past.options.end),
    vtime: debuggee.ns / 1e9,
    tid: debuggee.findThread(stop.task).tid,
    function: name && ((await demangle([name], past.options.task)).get(name) ?? name),
  };
}

/** Settles once the socket has closed and the last packet has been dealt with. A failure closes the socket. */
export async function serveGdb(socket: Duplex, driver: Driver, listener: GdbListener): Promise<void> {
  const { debuggee } = driver;
  const print = (message: string): void => sendPacket(socket, `O${toHexText(`${message}\n`)}`);
  const answer = createStub(driver, { ...listener, print });
  let queue = Promise.resolve();
  let pending = 0;
  let failure: { error: unknown } | undefined;
  let reported: unknown;
  let quiet: NodeJS.Timeout | undefined;

  function enqueue(work: () => Promise<void>): void {
    if (++pending > MOST_PENDING) socket.destroy();
    queue = queue
      .then(() => (socket.destroyed ? undefined : work()))
      .catch((error) => {
        failure ??= { error };
        socket.destroy();
      })
      .then(() => void pending--);
  }

  function printProgress(): void {
    print(`Still replaying, now at ${(debuggee.moment.ns / 1e9).toFixed(3)} s. Ctrl-C stops.`);
  }

  async function reportStop(): Promise<void> {
    if (reported === driver.stop || !listener.onStop) return;
    reported = driver.stop;
    listener.onStop(await describeStop(driver));
  }

  async function reply(packet: string): Promise<void> {
    clearTimeout(quiet);
    const progress = MOVE.test(packet) ? setInterval(printProgress, PROGRESS_MS) : undefined;
    const text = await answer(packet).finally(() => clearInterval(progress));
    if (text !== undefined) sendPacket(socket, text);
    quiet = setTimeout(() => enqueue(reportStop), QUIET_MS);
  }

  readPackets(socket, { onPacket: (packet) => enqueue(() => reply(packet)), onInterrupt: driver.interrupt });
  await new Promise((resolve) => socket.on("error", () => {}).on("close", resolve));
  if (pending > 0) driver.interrupt();
  await queue;
  clearTimeout(quiet);
  if (failure) throw failure.error;
}
