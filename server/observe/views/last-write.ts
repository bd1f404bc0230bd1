// Finds the latest write to some bytes of a process, by searching backwards with a watch.
import { MultiverseError } from "../../../protocol/errors.ts";
import { MAX_WATCHED_BYTES, type Trace } from "../../../protocol/past.ts";
import type { Binary } from "../../profile/binary.ts";
import { findLoadBias } from "../../profile/elf.ts";
import { findVariable, refuseSymbol } from "../../profile/find-symbol.ts";
import { type Choice, requireProcess } from "../choice.ts";
import { findLast } from "../find-last.ts";
import type { Past } from "../past.ts";
import type { Process } from "../process.ts";
import { Tracer, toGuestNumber, toHex } from "./trace.ts";

/** A larger variable is watched whole, but its `value` has only this many bytes. */
const MOST_VALUE_BYTES = 64;

export interface WriteRequest extends Choice {
  symbol?: string;
  address?: number;
  size?: number;
}

/** The program's own definition comes before a library's, as it does for the dynamic linker. */
async function locateVariable(process: Process, name: string): Promise<{ address: number; size: number }> {
  const searched: { path: string; binary: Binary }[] = [];
  for (const mapping of process
    .listMappings()
    .filter(({ isExecutable, inode }) => isExecutable && inode !== 0)) {
    const binary = await process.guest.binaries.open(process, mapping);
    const variable = findVariable(binary, name);
    if (variable && binary.elf)
      return { address: variable.address + findLoadBias(binary.elf, mapping), size: variable.size };
    searched.push({ path: mapping.path, binary });
  }
  throw refuseSymbol("variable", name, `process ${process.pid} of "${process.container}"`, searched);
}

/** A size that a C integer can have gives a number, and any other size the bytes in hex. */
function readValue({ memory }: Process, address: number, size: number): number | string {
  const bytes = memory.readSome(address, Math.min(size, MOST_VALUE_BYTES));
  if (bytes.length === 8 && size === 8) return toGuestNumber(bytes.readBigInt64LE());
  return bytes.length === size && [1, 2, 4].includes(size) ? bytes.readIntLE(0, size) : bytes.toString("hex");
}

/** Searches back from where the replay stands. The trace has that one write, or no event. */
export async function findLastWrite(past: Past, request: WriteRequest): Promise<Trace> {
  const process = requireProcess(past.guest, request);
  const variable = request.symbol === undefined ? undefined : await locateVariable(process, request.symbol);
  const address = variable?.address ?? request.address ?? 0;
  const size = request.size ?? (variable?.size || 8);
  const label = request.symbol ?? toHex(address);
  if (!process.findMapping(address))
    throw new MultiverseError(
      "input",
      `Process ${process.pid} has nothing at ${toHex(address)} at this moment.`,
    );
  if (size > MAX_WATCHED_BYTES) {
    throw new MultiverseError(
      "input",
      `${label} has ${size} bytes, and at most ${MAX_WATCHED_BYTES} can be watched. It begins at ` +
        `${toHex(address)}: give the \`address\` and \`size\` of the part that matters.`,
    );
  }
  const { guestPid, mm, space, startNs } = process;
  const tracer = new Tracer(past);
  const event = await findLast(past, {
    after: past.estimateClock(startNs),
    until: past.guest.cpu.clock,
    probes: { watches: [{ address, size, space, access: "write" }] },
    async accept() {
      const { current } = past.guest;
      // The page table may have been another program's, before an exec.
      if (current.process.guestPid !== guestPid || current.process.mm !== mm) return undefined;
      const value = readValue(current.process, address, size);
      const syscall = current.syscall?.name;
      const text = `${label} = ${value}${syscall ? `, in ${syscall}` : ""}`;
      return {
        ...tracer.describe(text, { address, size, value, syscall }),
        stack: await tracer.numberStack(),
      };
    },
  });
  if (event) tracer.add(event);
  return tracer.finish();
}
