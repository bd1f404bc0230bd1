// Runs DWARF's call frame instructions (DWARF 5, section 6.4.2).
import { Cursor } from "./cursor.ts";
import type { Description } from "./eh-frame.ts";

// DWARF's numbers for the registers of x86-64.
export const BP = 6;
export const SP = 7;
export const IP = 16;

/** Where the caller's value of a register is. Offsets count from the frame's address. */
export type Rule =
  | { type: "undefined" }
  | { type: "saved" | "value" | "register"; operand: number }
  | { type: "saved" | "value"; expression: Buffer };

/** How to compute the caller's registers from the registers at one instruction. */
export interface UnwindRecipe {
  /** The frame's address (the CFA), which is the caller's stack pointer. */
  frame: { register: number; offset: number; expression?: Buffer };
  /** A register without a rule keeps its value. */
  rules: Map<number, Rule>;
  isSignal?: boolean;
}

function copy({ frame, rules, isSignal }: UnwindRecipe): UnwindRecipe {
  return { frame: { ...frame }, rules: new Map(rules), isSignal };
}

/**
 * Runs a call frame program up to the address `target`. Returns undefined at an instruction that we do not
 * support.
 */
function run(
  entry: Description,
  program: Buffer,
  initial: UnwindRecipe,
  target: number,
): UnwindRecipe | undefined {
  const { codeFactor, dataFactor } = entry.common;
  const cursor = new Cursor(program);
  const remembered: UnwindRecipe[] = [];
  let recipe = copy(initial);
  const next = (): number => cursor.variable();
  const scaled = (isSigned: boolean): number => cursor.variable(isSigned) * dataFactor;
  const set = (register: number, rule: Rule | undefined): void => {
    if (rule) recipe.rules.set(register, rule);
    else recipe.rules.delete(register);
  };
  const restore = (register: number): void => set(register, initial.rules.get(register));

  for (let address = entry.start; cursor.at < program.length && address <= target; ) {
    const code = cursor.unsigned(1);
    const low = code & 0x3f;
    if (code >= 0xc0) restore(low);
    else if (code >= 0x80) set(low, { type: "saved", operand: scaled(false) });
    else if (code >= 0x40) address += low * codeFactor;
    else if (code >= 0x02 && code <= 0x04) address += cursor.unsigned(1 << (code - 2)) * codeFactor;
    else if (code === 0x05 || code === 0x11) set(next(), { type: "saved", operand: scaled(code === 0x11) });
    else if (code === 0x06) restore(next());
    else if (code === 0x07) set(next(), { type: "undefined" });
    else if (code === 0x08) set(next(), undefined);
    else if (code === 0x09) set(next(), { type: "register", operand: next() });
    else if (code === 0x0a) remembered.push(copy(recipe));
    else if (code === 0x0b) recipe = remembered.pop() ?? recipe;
    else if (code === 0x0c) recipe.frame = { register: next(), offset: next() };
    else if (code === 0x0d) recipe.frame = { register: next(), offset: recipe.frame.offset };
    else if (code === 0x0e) recipe.frame.offset = next();
    else if (code === 0x0f) recipe.frame.expression = cursor.take(next());
    else if (code === 0x10) set(next(), { type: "saved", expression: cursor.take(next()) });
    else if (code === 0x12) recipe.frame = { register: next(), offset: scaled(true) };
    else if (code === 0x13) recipe.frame.offset = scaled(true);
    else if (code === 0x14 || code === 0x15) set(next(), { type: "value", operand: scaled(code === 0x15) });
    else if (code === 0x16) set(next(), { type: "value", expression: cursor.take(next()) });
    else if (code === 0x2e) next();
    else if (code !== 0x00) return undefined;
  }
  return recipe;
}

export function findRecipe(entry: Description, address: number): UnwindRecipe | undefined {
  const blank = { frame: { register: SP, offset: 0 }, rules: new Map(), isSignal: entry.common.isSignal };
  const initial = run(entry, entry.common.program, blank, address);
  return initial && run(entry, entry.program, initial, address);
}

const BINARY_OPERATIONS: Record<number, (a: number, b: number) => number> = {
  26: (a, b) => (Number.isNaN(a + b) ? Number.NaN : Number(BigInt(a) & BigInt(b))),
  28: (a, b) => a - b,
  30: (a, b) => a * b,
  34: (a, b) => a + b,
  36: (a, b) => (b >= 0 && b < 64 ? a * 2 ** b : Number.NaN),
  42: (a, b) => Number(a >= b),
};

/**
 * Evaluates the part of DWARF's expressions that compilers and libc use for unwinding: PLT entries, signal
 * frames and realigned stacks. Gives NaN for the rest.
 */
export function evaluate(
  expression: Buffer,
  registers: number[],
  read: (address: number) => number,
  stack: number[],
): number {
  const cursor = new Cursor(expression);
  const pop = (): number => {
    const value = stack.pop();
    return Number.isFinite(value) ? (value as number) : Number.NaN;
  };
  while (cursor.at < expression.length) {
    const code = cursor.unsigned(1);
    if (code === 0x06) stack.push(read(pop()));
    else if (code >= 0x08 && code <= 0x0f)
      stack.push(cursor[code & 1 ? "signed" : "unsigned"](1 << ((code - 8) >> 1)));
    else if (code === 0x10 || code === 0x11) stack.push(cursor.variable(code === 0x11));
    else if (code === 0x13) pop();
    else if (code === 0x23) stack.push(pop() + cursor.variable());
    else if (code >= 0x30 && code <= 0x4f) stack.push(code - 0x30);
    else if (code >= 0x70 && code <= 0x70 + IP) stack.push(registers[code - 0x70] + cursor.variable(true));
    else if (code in BINARY_OPERATIONS) {
      const right = pop();
      stack.push(BINARY_OPERATIONS[code](pop(), right));
    } else return Number.NaN;
  }
  return pop();
}
