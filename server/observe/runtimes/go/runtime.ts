// Go's table unwinds within one stack. This follows a thread from its own stacks back to its goroutine's.
import { IP, SP } from "../../../profile/call-frame.ts";
import { unlessMalformed } from "../../../profile/cursor.ts";
import type { RawFrame } from "../../../profile/frame-table.ts";
import type { GoFrame } from "../../../profile/go-table.ts";
import type { Position } from "../../../profile/unwind.ts";
import { type Place, R12, type Recognize, returnTo, type StackReader, type Walk } from "../runtime.ts";
import { findGoroutineList, findLayout, Scheduler } from "./scheduler.ts";

/** These save their goroutine's position, and go on on the thread's own stack. */
const SWITCHERS = new Set(["runtime.systemstack", "runtime.asmcgocall", "runtime.morestack"]);
/** These borrow the thread's own stack to call the vDSO, and keep their stack pointer in r12. */
const CLOCK_READERS = new Set(["runtime.nanotime1", "runtime.walltime1", "time.now"]);
/** The runtime fakes calls to these, so their return address is not one that follows a call. */
const FAKED_CALLEES = new Set([
  "runtime.asyncPreempt",
  "runtime.sigpanic",
  "runtime.sigpanic0",
  "runtime.cgocallback",
]);
/** A saved position points into this function, which never runs. */
const SWITCH_MARKER = "runtime.systemstack_switch";
/** A `ucontext_t` has its registers from this offset on, and this is the index of each, by DWARF's numbers. */
const CONTEXT = { offset: 40, indexes: [13, 12, 14, 11, 9, 8, 10, 15, 0, 1, 2, 3, 4, 5, 6, 7, 16] };

function beginWalk(walk: Walk, scheduler: Scheduler, settle: (saved: Position) => Position): StackReader {
  const { process, thread, hasLines } = walk;
  const { memory } = process;
  /** A thread leaves its goroutine's stack only once, whatever the guest's memory may say. */
  let hasSwitched = false;

  function findCaller(
    { registers, isInterrupted, caller }: Place,
    { name, depth }: GoFrame,
  ): Position | undefined {
    const stepFrom = (sp: number): Position => returnTo(registers, memory.word(sp + depth), sp + depth + 8);
    if (name === "runtime.sigtramp" && caller) {
      const saved = caller.registers[SP] + CONTEXT.offset;
      return {
        registers: CONTEXT.indexes.map((index) => memory.word(saved + 8 * index)),
        isInterrupted: true,
      };
    }
    if (FAKED_CALLEES.has(name)) return caller && { ...caller, isInterrupted: true };
    if (!SWITCHERS.has(name) && !CLOCK_READERS.has(name)) return caller;
    const g = thread && !hasSwitched ? scheduler.findCurrent(thread) : undefined;
    if (g && scheduler.holdsInStack(g, registers[SP])) return stepFrom(registers[SP]);
    if (CLOCK_READERS.has(name)) {
      const isOwnStack = registers[R12] > registers[SP] && registers[R12] - registers[SP] <= 32;
      return isOwnStack || (g && scheduler.holdsInStack(g, registers[R12]))
        ? stepFrom(registers[R12])
        : caller;
    }
    // A thread that has no goroutine is on its own stack already, and only passes through.
    if (!g && isInterrupted) return stepFrom(registers[SP]);
    hasSwitched = true;
    return g ? settle(scheduler.findSaved(g)) : undefined;
  }

  return {
    read(place) {
      const { instruction, module } = place;
      if (!instruction.go) return undefined;
      const lines = instruction.go.name === SWITCH_MARKER ? [] : instruction.go.listLines();
      const frames = lines.map(
        (line): RawFrame => ({ kind: "native", module, ...(hasLines ? line : { name: line.name }) }),
      );
      return { frames, caller: findCaller(place, instruction.go) };
    },
  };
}

export const recognizeGo: Recognize = ({ elf, go }) => {
  if (!elf || !go) return undefined;
  const layout = findLayout(elf);
  const list = findGoroutineList(elf, go) ?? Number.NaN;
  return (bias) => {
    /** A goroutine that has not begun is saved at a function's first instruction, and so is an older marker. */
    function settle(saved: Position): Position {
      const address = saved.registers[IP] - bias;
      const isInterrupted = unlessMalformed(() => go?.find(address)?.name !== go?.find(address - 1)?.name);
      return { ...saved, isInterrupted: isInterrupted ?? false };
    }

    return {
      beginWalk: (walk) => beginWalk(walk, new Scheduler(walk.process.memory, layout), settle),
      findGoroutine(thread) {
        const scheduler = new Scheduler(thread.process.memory, layout);
        const g = scheduler.findCurrent(thread);
        return (g && scheduler.readId(g)) || undefined;
      },
      *listGoroutines({ memory }) {
        for (const each of new Scheduler(memory, layout).listParked(list + bias))
          yield { ...each, position: settle(each.position) };
      },
    };
  };
};
