// Traces each entry into a function, with a breakpoint wherever a process of the container has mapped it.

import { MultiverseError } from "../../../protocol/errors.ts";
import { MAX_TRACED_EVENTS, type Trace } from "../../../protocol/past.ts";
import type { Breakpoint } from "../../machine/observer.ts";
import { MOST_PROBES } from "../../machine/observer.ts";
import type { Binary } from "../../profile/binary.ts";
import { type FunctionEntry, findFunction, refuseSymbol } from "../../profile/find-symbol.ts";
import { isAnonymous } from "../../profile/records.ts";
import { type Choice, isChosen, listPrograms } from "../choice.ts";
import type { ProcessMapping } from "../kernel/mappings.ts";
import type { Past } from "../past.ts";
import type { Process } from "../process.ts";
import { formatNumber, refuseLongTrace, Tracer, toGuestNumber } from "./trace.ts";

/** The registers that hold a function's first six integer or pointer arguments. */
const ARGUMENT_REGISTERS = {
  c: ["rdi", "rsi", "rdx", "rcx", "r8", "r9"],
  go: ["rax", "rbx", "rcx", "rdi", "rsi", "r8"],
} as const;

/** The rate of calls is judged over this many. */
const BATCH = 1000;

export interface CallsRequest extends Choice {
  container: string;
  function: string;
  limit?: number;
}

/** Traces from where the replay stands to its end. */
export async function traceCalls(past: Past, request: CallsRequest): Promise<Trace> {
  const { container, function: name } = request;
  const tracer = new Tracer(past, request.limit);
  // The kernel calls this for each new mapping, so programs that start during the stretch are traced too.
  const onMapping = { address: past.guest.kernel.image.requireSymbol("perf_event_mmap") };
  const breakpoints: Breakpoint[] = [onMapping];
  /** The files that were searched, by their versions. */
  const files = new Map<string, { path: string; binary: Binary; entries: FunctionEntry[] }>();

  async function addBreakpoints(process: Process, mapping: ProcessMapping): Promise<void> {
    if (!mapping.isExecutable || isAnonymous(mapping)) return;
    const binary = await past.guest.binaries.open(process, mapping);
    const entries =
      files.get(mapping.version)?.entries ?? (await findFunction(binary, name, past.options.task));
    files.set(mapping.version, { path: mapping.path, binary, entries });
    for (const { offset } of entries) {
      const address = mapping.start + offset - mapping.offset;
      const isNew = !breakpoints.some((known) => known.address === address);
      if (isNew && address >= mapping.start && address < mapping.end) breakpoints.push({ address });
    }
    if (breakpoints.length <= MOST_PROBES) return;
    throw new MultiverseError(
      "input",
      `"${name}" is at more than ${MOST_PROBES - 1} addresses in "${container}". Give its full name, or a \`pid\`.`,
    );
  }

  /** What each thread has at each address. Only a new mapping can change that. */
  const known = new Map<string, FunctionEntry | undefined>();

  function findEntry(process: Process, address: number): FunctionEntry | undefined {
    // Another program may have other code at the same address.
    const mapping = isChosen(process, request) ? process.findMapping(address) : undefined;
    const offset = mapping && address - mapping.start + mapping.offset;
    return mapping && files.get(mapping.version)?.entries.find((each) => each.offset === offset);
  }

  /** Runs to the next call after the clock `after`. At the end of the stretch it gives undefined. */
  async function runToCall(after: number): Promise<FunctionEntry | undefined> {
    for (;;) {
      const cause = await past.run({ breakpoints: [...breakpoints] });
      if (cause?.type !== "breakpoint") return undefined;
      const { current, cpu } = past.guest;
      if (cause.probe === onMapping) {
        known.clear();
        // A child has its parent's mappings, so those of every process count, whichever pid was chosen.
        if (isChosen(current.process, { container }))
          await addBreakpoints(current.process, current.process.readMapping(Number(cpu.registers.rdi)));
      } else if (cpu.clock > after) {
        const key = `${current.guestTid} ${cause.probe.address}`;
        if (!known.has(key)) known.set(key, findEntry(current.process, cause.probe.address));
        if (known.get(key)) return known.get(key);
      }
    }
  }

  async function noteCall({ convention }: FunctionEntry): Promise<void> {
    const values = ARGUMENT_REGISTERS[convention].map((register) => past.guest.cpu.registers[register]);
    const text = `${name}(${values.map(formatNumber).join(", ")})`;
    const event = tracer.describe(text, { function: name, arguments: values.map(toGuestNumber) });
    tracer.add({ ...event, stack: await tracer.numberStack() });
  }

  /** Counting is far quicker than walking stacks, so it spares a long wait for a trace that would only fail. */
  async function requireRoom(count: number): Promise<void> {
    const { clock } = past.guest.cpu;
    for (let total = count; await runToCall(clock); )
      if (++total > MAX_TRACED_EVENTS) throw refuseLongTrace(past.guest.ns / 1e9);
    await past.goToClock(clock);
    known.clear();
  }

  for (const process of listPrograms(past.guest, { container }))
    for (const mapping of process.listMappings()) await addBreakpoints(process, mapping);
  let mayOverflow = request.limit === undefined;
  for (let count = 1, last = -1, batchNs = past.guest.ns; !tracer.isFull; count++) {
    const entry = await runToCall(last);
    if (!entry) break;
    await noteCall(entry);
    last = past.guest.cpu.clock;
    if (!mayOverflow || count % BATCH > 0) continue;
    const { ns } = past.guest;
    const expected = count + (BATCH * (past.options.end.ns - ns)) / (ns - batchNs);
    mayOverflow = expected <= MAX_TRACED_EVENTS;
    if (!mayOverflow) await requireRoom(count);
    batchNs = ns;
  }
  if (breakpoints.length === 1)
    throw refuseSymbol("function", name, `"${container}" in this stretch`, [...files.values()]);
  return tracer.finish();
}
