import type { Instruction } from "./binary.ts";
import { BP, evaluate, IP, type Rule, SP, type UnwindRecipe } from "./call-frame.ts";
import { readWord, unlessMalformed } from "./cursor.ts";
import type { Mapping, Sample } from "./records.ts";

export interface UserFrame {
  /** The address in the process. In every frame but the innermost, it points into the call instruction. */
  address: number;
  mapping: Mapping;
  instruction: Instruction;
}

/** Finds the frame at an address. Returns undefined if no code is mapped there. */
export type Locate = (address: number) => Promise<UserFrame | undefined> | UserFrame | undefined;

export interface UserStack {
  /** Innermost first. */
  frames: UserFrame[];
  /** Whether the stack was deeper than the part that the sample copied. */
  isCut: boolean;
}

/** One frame's registers, which are indexed by DWARF's numbers. A value that cannot be known is NaN. */
export interface Position {
  registers: number[];
  /** Whether the frame was stopped at its next instruction. Otherwise that address is where a call will return. */
  isInterrupted: boolean;
}

/** Gives a word of the process's memory, or NaN. */
type ReadWord = (address: number) => number;

export const MAX_FRAMES = 1024;
/** How many bytes of stack a sample copies. This must equal `STACK_SIZE` in guest/agent/profiler.c. */
const SAMPLED_BYTES = 60 << 10;

/** Unwinds by the frame pointer, for code that has no unwinding tables, such as a JIT's. */
export const FRAME_POINTER: UnwindRecipe = {
  frame: { register: BP, offset: 16 },
  rules: new Map<number, Rule>([
    [IP, { type: "saved", operand: -8 }],
    [BP, { type: "saved", operand: -16 }],
  ]),
};

/** A return address may already belong to the next function, so a caller is looked up one byte earlier. */
export function findInstruction({ registers, isInterrupted }: Position): number {
  return registers[IP] - (isInterrupted ? 0 : 1);
}

/** Gives undefined unless the caller lies further up the stack, which keeps a walk from going round in circles. */
export function stepOut(recipe: UnwindRecipe, registers: number[], read: ReadWord): Position | undefined {
  const { frame, rules, isSignal = false } = recipe;
  const compute = (expression: Buffer, ...stack: number[]): number =>
    unlessMalformed(() => evaluate(expression, registers, read, stack)) ?? Number.NaN;
  const base = frame.expression ? compute(frame.expression) : registers[frame.register] + frame.offset;
  const caller = [...registers];
  caller[SP] = base;
  caller[IP] = Number.NaN;
  for (const [register, rule] of rules) {
    if (register > IP) continue;
    if (rule.type === "undefined") caller[register] = Number.NaN;
    else if (rule.type === "register") caller[register] = registers[rule.operand];
    else {
      const value = "expression" in rule ? compute(rule.expression, base) : base + rule.operand;
      caller[register] = rule.type === "saved" ? read(value) : value;
    }
  }
  return caller[SP] > registers[SP] || isSignal ? { registers: caller, isInterrupted: isSignal } : undefined;
}

/**
 * Extends `frames` with the kernel's chain of frame pointers. That chain can go deeper than the copied stack,
 * and can cross to a stack that Go has switched away from.
 */
async function followChain(frames: UserFrame[], chain: number[], locate: Locate): Promise<void> {
  const joint = frames[frames.length - 1].address + 1;
  // In a recursion the same return address comes many times.
  let passes = frames.filter(({ address }) => address + 1 === joint).length;
  const index = chain.findIndex((address) => address === joint && --passes === 0);
  for (const address of index < 0 ? [] : chain.slice(index + 1)) {
    const frame = await locate(address - 1);
    if (!frame) break;
    frames.push(frame);
  }
}

/** Walks the copy of a stack that the guest's kernel took with a sample. */
export async function unwind({ registers, stack, chain }: Sample, locate: Locate): Promise<UserStack> {
  if (!registers) return { frames: [], isCut: false };
  const [top, end] = [registers[SP], registers[SP] + stack.length];
  const read: ReadWord = (address) =>
    address >= top && address + 8 <= end ? readWord(stack, address - top) : Number.NaN;
  const frames: UserFrame[] = [];
  let position: Position | undefined = { registers, isInterrupted: true };
  let isCut = false;
  while (position && !isCut) {
    const located = locate(findInstruction(position));
    const frame = located instanceof Promise ? await located : located;
    if (!frame) break;
    frames.push(frame);
    const { recipe } = frame.instruction;
    position = stepOut(recipe ?? FRAME_POINTER, position.registers, read);
    const isBeyondCopy = stack.length >= SAMPLED_BYTES && (position?.registers[SP] ?? 0) > end;
    isCut = frames.length === MAX_FRAMES || (isBeyondCopy && recipe !== undefined);
  }
  if (frames.length > 0) await followChain(frames, chain, locate);
  const last = frames.at(-1)?.instruction.recipe?.rules.get(IP);
  return { frames, isCut: isCut && last?.type !== "undefined" };
}
