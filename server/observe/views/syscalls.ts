// Traces system calls, with breakpoints where the kernel begins and ends each one.
import { getSystemErrorMap } from "node:util";
import type { Trace, TracedEvent } from "../../../protocol/past.ts";
import { type Choice, isChosen, listPrograms, refuseChoice } from "../choice.ts";
import { DIRECT_MAP } from "../kernel/kernel.ts";
import type { Syscall } from "../kernel/syscall-table.ts";
import type { Memory } from "../memory.ts";
import type { Past } from "../past.ts";
import { formatNumber, Tracer, toGuestNumber } from "./trace.ts";

const MOST_EXEMPT = 64;
const MOST_PATH_BYTES = 256;
const MOST_DATA_BYTES = 64;
const NARROW_SIGNED = /^(const )?(int|pid_t|clockid_t|key_t|key_serial_t|timer_t|mqd_t|__s32)$/;
const NARROW_UNSIGNED = /^(const )?(unsigned( int)?|u32|__u32|umode_t|uid_t|gid_t|rwf_t)$/;
/** The calls whose second argument is a buffer, of which the result says how much was moved. */
const DATA_CALLS = ["read", "write", "pread64", "pwrite64", "sendto", "recvfrom"];
/** The kernel's own errors, which mean that a signal came and the call may be made again. */
const RESTARTS: Record<number, string> = {
  512: "ERESTARTSYS",
  513: "ERESTARTNOINTR",
  514: "ERESTARTNOHAND",
  516: "ERESTART_RESTARTBLOCK",
};
const ERRORS = getSystemErrorMap();

/** The upper half of a register is garbage when the parameter is a 32-bit type. */
function narrow(value: bigint, type: string): bigint {
  if (NARROW_SIGNED.test(type)) return BigInt.asIntN(32, value);
  return NARROW_UNSIGNED.test(type) ? BigInt.asUintN(32, value) : value;
}

function quoteData(memory: Memory, address: bigint, size: number): string {
  const bytes = memory.readSome(Number(address), Math.min(size, MOST_DATA_BYTES));
  return JSON.stringify(bytes.toString("latin1")) + (bytes.length < size ? "…" : "");
}

function formatArguments({ name, parameters }: Syscall, values: bigint[], memory: Memory): string[] {
  return values.map((value, index) => {
    const isText = parameters[index].type === "const char *" && !DATA_CALLS.includes(name) && value > 0n;
    return isText ? JSON.stringify(memory.text(Number(value), MOST_PATH_BYTES)) : formatNumber(value);
  });
}

function findErrorName(result: bigint): string | undefined {
  return result < 0n && result > -4096n
    ? (ERRORS.get(Number(result))?.[0] ?? RESTARTS[Number(-result)])
    : undefined;
}

/** Traces the calls that begin between where the replay stands and its end. */
export async function traceSyscalls(past: Past, request: Choice & { limit?: number }): Promise<Trace> {
  const tracer = new Tracer(past, request.limit);
  const [entry, exit, freeing] = ["do_syscall_64", "syscall_exit_to_user_mode", "pgd_free"].map(
    past.guest.kernel.image.requireSymbol,
  );
  /** The address spaces of other containers, whose calls need not hold the CPU. */
  const others = new Set<number>();
  const pending = new Map<number, { event: TracedEvent; name: string; values: bigint[]; words: string[] }>();
  const programs = listPrograms(past.guest);
  let absence = programs.some((each) => isChosen(each, request))
    ? undefined
    : refuseChoice(programs, request, "In this stretch");

  function noteEntry(): void {
    const { current } = past.guest;
    const { process } = current;
    const syscall = !tracer.isFull && isChosen(process, request) ? current.syscall : undefined;
    pending.delete(current.task);
    if (!syscall && process.container !== request.container && others.size < MOST_EXEMPT)
      others.add(process.space);
    if (!syscall) return;
    const { name, parameters } = syscall;
    const values = syscall.values.map((value, index) => narrow(value, parameters[index].type));
    const words = formatArguments(syscall, values, process.memory);
    const fields = { syscall: name, arguments: values.map(toGuestNumber), result: null };
    const event = tracer.describe(`${name}(${words.join(", ")}) = ?`, fields);
    tracer.add(event);
    pending.set(current.task, { event, name, values, words });
    absence = undefined;
  }

  function noteExit(): void {
    const { current, ns } = past.guest;
    const call = pending.get(current.task);
    const result = call && current.registers?.rax;
    pending.delete(current.task);
    // A thread that exited never returned, and a new one may have its place in memory.
    if (!call || result === undefined || call.name.startsWith("exit")) return;
    const { event, name, values, words } = call;
    if (DATA_CALLS.includes(name) && result >= 0n)
      words[1] = quoteData(current.process.memory, values[1], Number(result));
    const error = findErrorName(result);
    event.text = `${name}(${words.join(", ")}) = ${formatNumber(result)}${error ? ` ${error}` : ""}`;
    Object.assign(event.fields, { result: toGuestNumber(result), error, duration: ns / 1e9 - event.vtime });
  }

  while (!tracer.isFull || pending.size > 0) {
    const exempt = [...others];
    const breakpoints = [
      { address: exit, exempt },
      { address: freeing },
      ...(tracer.isFull ? [] : [{ address: entry, exempt }]),
    ];
    const cause = await past.run({ breakpoints });
    if (cause?.type !== "breakpoint") break;
    if (cause.probe.address === entry) noteEntry();
    else if (cause.probe.address === exit) noteExit();
    // A page table that is freed may next be that of a chosen process.
    else others.delete(Number(past.guest.cpu.registers.rsi) - DIRECT_MAP);
  }
  if (absence) throw absence;
  return tracer.finish();
}
