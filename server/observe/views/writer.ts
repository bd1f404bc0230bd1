// Finds the thread that wrote a line of the log, as it was during that write.
import type { ThreadStack } from "../../../protocol/past.ts";
import { FrameTable } from "../../profile/frame-table.ts";
import { findLast } from "../find-last.ts";
import type { Past } from "../past.ts";
import type { Thread } from "../thread.ts";
import { nameStacks, numberStack } from "./stacks.ts";

/** A write of many lines can block until the agent has read them, so it may begin well before the line's step. */
const MOST_DELAY_NS = 2e9;
const MOST_WRITTEN_BYTES = 1 << 20;
const MOST_PIECES = 1024;
/** The kernel's entries for write(2) and writev(2). */
const WRITE_FUNCTIONS = ["__x64_sys_write", "__x64_sys_writev"];

function readWritten(thread: Thread): Buffer {
  const { memory } = thread.process;
  const { name, values = [] } = thread.syscall ?? {};
  const [, address, count] = values.map(Number);
  if (name !== "writev") return memory.readSome(address, Math.min(count, MOST_WRITTEN_BYTES));
  const pieces: Buffer[] = [];
  for (let index = 0, left = MOST_WRITTEN_BYTES; index < Math.min(count, MOST_PIECES); index++) {
    const [start, size] = [0, 8].map((field) => memory.word(address + 16 * index + field));
    pieces.push(memory.readSome(start, Math.min(size, left)));
    left -= pieces[index].length;
  }
  return Buffer.concat(pieces);
}

/** Whether a write holds the whole line, or begins with the line's end, the rest having come in earlier writes. */
function completesLine(written: string, line: string): boolean {
  const [first] = written.split("\n", 1);
  return written.includes(line) || (first.length > 0 && line.endsWith(first));
}

/** The replay stands at the line's moment. Gives undefined if no write of the container holds the line. */
export async function findWriter(
  past: Past,
  { container, text }: { container: string; text: string },
): Promise<ThreadStack | undefined> {
  const { cpu, kernel } = past.guest;
  // A terminal adds a carriage return that the program did not write.
  const line = text.replace(/\r$/, "");
  const table = new FrameTable();
  const stack = await findLast(past, {
    after: cpu.clock - MOST_DELAY_NS,
    until: cpu.clock,
    firstWindowNs: cpu.clock - past.estimateClock(past.findMoment(Math.max(past.guest.step - 1, 0)).ns),
    probes: { breakpoints: WRITE_FUNCTIONS.map((name) => ({ address: kernel.image.requireSymbol(name) })) },
    accept() {
      const thread = past.guest.current;
      if (thread.process.container !== container) return undefined;
      return completesLine(readWritten(thread).toString(), line) ? numberStack(thread, table) : undefined;
    },
  });
  return stack && (await nameStacks([stack], table, past))[0];
}
