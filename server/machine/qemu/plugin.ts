import type { Duplex } from "node:stream";
import type { PageBatch, PageRun } from "../machine.ts";

/** In the order of `handlers` in plugin/requests.c, which also gives the format. */
const REQUESTS = [
  "takeWritten",
  "writePages",
  "revertPages",
  "loadDevices",
  "setProbes",
  "beginCoverage",
  "takeCoverage",
] as const;

/** Our plugin in a paused QEMU. It handles requests in the order in which they are sent. */
export interface Plugin {
  /** Gives the pages that the guest has written since the last call. The first call starts that log. */
  takeWritten(): Promise<PageRun[]>;
  /** Sends pages, whose bytes may be reused once this settles. A later request's answer says that they arrived. */
  writePages(batch: PageBatch): Promise<void>;
  revertPages(runs: PageRun[]): Promise<unknown>;
  loadDevices(state: Uint8Array): Promise<unknown>;
  /** Gives the CPU's state. observer.ts has both formats. */
  setProbes(count: number, probes: Uint8Array): Promise<Buffer>;
  beginCoverage(): Promise<unknown>;
  /** coverage.ts has the format. */
  takeCoverage(): Promise<Buffer>;
}

function toBytes({ buffer, byteOffset, byteLength }: Uint32Array): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** `mostReplyBytes` bounds what a QEMU that a guest has taken over can make us hold. */
export function connectPlugin(socket: Duplex, mostReplyBytes: number): Plugin {
  const waiting: { resolve(reply: Buffer): void; reject(error: Error): void }[] = [];
  let received = Buffer.alloc(0);
  const createGoneError = (): Error => new Error("QEMU's plugin is gone");

  socket.on("data", (chunk: Buffer) => {
    received = Buffer.concat([received, chunk]);
    if (received.length > mostReplyBytes) socket.destroy();
    while (received.length >= 4 && received.length >= 4 + received.readUInt32LE()) {
      const end = 4 + received.readUInt32LE();
      waiting.shift()?.resolve(received.subarray(4, end));
      received = received.subarray(end);
    }
  });
  socket.on("close", () => {
    for (const { reject } of waiting.splice(0)) reject(createGoneError());
  });

  function send(kind: (typeof REQUESTS)[number], count: number, ...data: Uint8Array[]) {
    const reply = new Promise<Buffer>((resolve, reject) =>
      socket.destroyed ? reject(createGoneError()) : waiting.push({ resolve, reject }),
    );
    const parts = [toBytes(Uint32Array.of(REQUESTS.indexOf(kind), count)), ...data];
    socket.cork();
    const sent = parts.map((part) => new Promise((resolve) => socket.write(part, resolve))).at(-1);
    socket.uncork();
    return { reply, sent };
  }

  return {
    async takeWritten() {
      const reply = await send("takeWritten", 0).reply;
      return Array.from({ length: reply.length >> 3 }, (_, index) => ({
        first: reply.readUInt32LE(8 * index),
        count: reply.readUInt32LE(8 * index + 4),
      }));
    },
    async writePages({ pages, bytes }) {
      const { reply, sent } = send("writePages", pages.length, toBytes(pages), bytes);
      // The reply is not awaited, so that we read the next batch while QEMU copies this one.
      reply.catch(() => {});
      await sent;
    },
    revertPages(runs) {
      const numbers = Uint32Array.from(runs.flatMap(({ first, count }) => [first, count]));
      return send("revertPages", runs.length, toBytes(numbers)).reply;
    },
    beginCoverage: () => send("beginCoverage", 0).reply,
    takeCoverage: () => send("takeCoverage", 0).reply,
    loadDevices: (state) => send("loadDevices", state.length, state).reply,
    setProbes: (count, probes) => send("setProbes", count, probes).reply,
  };
}
