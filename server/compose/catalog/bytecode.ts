// Follows the operand stack through a Java method, far enough to know which arguments of a call are constant
// strings. Chapter 6 of the JVM's specification has the instructions. A long or a double takes two slots.
import type { ClassFile, Member } from "./class-file.ts";

/** A slot of the operand stack: a constant string, or anything else. */
type Slot = string | undefined;

export interface Call extends Member {
  /** The slots that the call takes from the stack, in the order of its arguments. */
  slots: Slot[];
}

/**
 * The instructions with a fixed effect, in the order of their opcodes. Each has three digits: its length in bytes, the
 * slots that it pops, and the slots that it pushes. `*N` repeats one, and "---" marks one that `step` handles itself.
 */
const EFFECTS = [
  "100 101*8 102*2 101*3 102*2 201 301 --- --- 302", // 0 nop, the constants
  "201 202 201 202 201 101*4 102*4 101*4 102*4 101*4", // 21 loads
  "121 122 121 122 121*4", // 46 loads from arrays
  "210 220 210 220 210 110*4 120*4 110*4 120*4 110*4", // 54 stores
  "130 140 130 140 130*4", // 79 stores to arrays
  "110 120 ---*7", // 87 pop, dup and swap
  "121 142 ".repeat(10).trim(), // 96 add, sub, mul, div and rem
  "111 122 111 122 121 132 121 132 121 132 121 142 121 142 121 142 300", // 116 neg, shifts, and, or, xor, iinc
  "112 111 112 121 121 122 111 112 112 121 122 121 111*3", // 133 conversions
  "141 121 121 141 141", // 148 comparisons
  "310*6 320*8 300 301 200 --- ---", // 153 if, goto, jsr, ret and the switches
  "110 120 110 120 110 100", // 172 returns
  "---*9", // 178 fields and calls
  "301 211 311 111 110 --- 311 110 110 --- --- 310 310 500 501", // 187 new to jsr_w
]
  .flatMap((row) => row.split(" "))
  .flatMap((item) => Array<string>(Number(item.slice(4) || 1)).fill(item.slice(0, 3)));

const OP = {
  ...{ ldc: 18, ldcWide: 19, dup: 89, swap: 95, firstIf: 153, goto: 167, tableSwitch: 170 },
  ...{ lookupSwitch: 171, lastReturn: 177, getStatic: 178, getField: 180, putField: 181, invokeStatic: 184 },
  ...{ invokeInterface: 185, invokeDynamic: 186, athrow: 191, checkCast: 192, wide: 196, multiArray: 197 },
  ...{ ifNull: 198, ifNonNull: 199, gotoWide: 200 },
};

/** How many slots the types in a descriptor take. */
function countSlots(types: string): number {
  return types
    .replace(/\[*L[^;]*;|\[+./g, "I")
    .replace(/[JD]/g, "II")
    .replace("V", "").length;
}

/** The length of a switch, and the offsets that it may jump by. */
function readSwitch(code: Buffer, at: number): { length: number; jumps: number[] } {
  const table = (at + 4) & ~3;
  const word = (index: number): number => code.readInt32BE(table + 4 * index);
  const isDense = code[at] === OP.tableSwitch;
  const count = isDense ? word(2) - word(1) + 1 : word(1);
  if (count < 0 || count > code.length) throw new Error("it has a damaged switch");
  const jumps = Array.from({ length: count }, (_, index) => word(3 + index * (isDense ? 1 : 2)));
  return { length: table - at + (isDense ? 12 + 4 * count : 8 + 8 * count), jumps: [word(0), ...jumps] };
}

/** Lists the calls that a method's code makes. Throws if the code is damaged. */
export function listCalls(file: ClassFile, code: Buffer): Call[] {
  const calls: Call[] = [];
  /** The stack with which each forward jump arrives, by its target. */
  const arrivals = new Map<number, Slot[]>();
  let stack: Slot[] = [];
  let fallsThrough = true;

  // An exception handler begins with a slot that nothing here has pushed, so the stack may run out.
  const pop = (count: number): Slot[] => Array.from({ length: count }, () => stack.pop()).reverse();
  const push = (count: number): number => stack.push(...Array<Slot>(count));
  const merge = (other: Slot[] = stack): Slot[] =>
    stack.map((slot, index) => (slot === other.at(index - stack.length) ? slot : undefined));
  const jump = (target: number): unknown => arrivals.set(target, merge(arrivals.get(target)));

  function useMember(op: number, member: Member): void {
    const [, given = "", result] = /^(?:\((.*)\))?(.*)$/s.exec(member.descriptor) as RegExpExecArray;
    const hasReceiver = op >= OP.getField && op !== OP.invokeStatic && op !== OP.invokeDynamic;
    const isStore = op <= OP.putField && (op - OP.getStatic) % 2 === 1;
    const slots = pop(countSlots(isStore ? result : given) + Number(hasReceiver));
    if (op > OP.putField) calls.push({ ...member, slots });
    if (!isStore) push(countSlots(result));
  }

  /** Applies the instruction at `at` to the stack, and gives its length. */
  function step(at: number): number {
    const op = code[at];
    if (op === OP.ldc || op === OP.ldcWide) {
      stack.push(file.findString(op === OP.ldc ? code[at + 1] : code.readUInt16BE(at + 1)));
      return op === OP.ldc ? 2 : 3;
    }
    if (op >= OP.dup && op <= OP.swap) {
      // dup, dup_x1 and dup_x2 copy one slot beneath 0, 1 or 2 others. The next three copy two slots.
      const top = pop(op === OP.swap || op < OP.dup + 3 ? 1 : 2);
      const under = pop(op === OP.swap ? 1 : (op - OP.dup) % 3);
      stack.push(...top, ...under, ...(op === OP.swap ? [] : top));
      return 1;
    }
    if (op === OP.tableSwitch || op === OP.lookupSwitch) {
      const { length, jumps } = readSwitch(code, at);
      pop(1);
      for (const offset of jumps) jump(at + offset);
      return length;
    }
    if (op >= OP.getStatic && op <= OP.invokeDynamic) {
      useMember(op, file.findMember(code.readUInt16BE(at + 1)));
      return op >= OP.invokeInterface ? 5 : 3;
    }
    if (op === OP.checkCast) return 3;
    const effect = op === OP.multiArray ? [4, code[at + 3], 1] : EFFECTS[op === OP.wide ? code[at + 1] : op];
    const [length, pops, pushes] = [...(effect ?? "")].map(Number);
    if (!length) throw new Error(`it has an unknown instruction, ${op}`);
    pop(pops);
    push(pushes);
    if ((op >= OP.firstIf && op <= OP.goto) || op === OP.ifNull || op === OP.ifNonNull)
      jump(at + code.readInt16BE(at + 1));
    if (op === OP.gotoWide) jump(at + code.readInt32BE(at + 1));
    return op === OP.wide ? 2 * length : length;
  }

  for (let at = 0; at < code.length; ) {
    const op = code[at];
    stack = fallsThrough ? merge(arrivals.get(at)) : (arrivals.get(at) ?? []);
    at += step(at);
    fallsThrough = !(op >= OP.goto && op <= OP.lastReturn) && op !== OP.athrow && op !== OP.gotoWide;
  }
  return calls;
}
