// Names the frames of JavaScript. V8 gives each a frame pointer, and keeps the running function in a slot beside it.
import { BP, SP } from "../../../profile/call-frame.ts";
import { isAnonymous } from "../../../profile/records.ts";
import type { Place, Reading, Recognize, Walk } from "../runtime.ts";
import {
  type Code,
  findBytecodePosition,
  findCode,
  findTranslated,
  findTranslatedOffset,
  listScopes,
  type Scope,
} from "./code.ts";
import { createLineIndexes, describeFunction, type LineIndexes } from "./functions.ts";
import { Heap, toInteger } from "./heap.ts";
import { findLayout } from "./layout.ts";

/** In bytes from the frame pointer. A frame of V8's own has a number in place of the context. */
const SLOT = { context: -8, function: -16, bytecode: -32, bytecodeOffset: -40 };
/** V8's interpreter and its other built-in code are in Node's file, without unwinding tables, and often without names. */
const BUILT_IN = /^(Builtins_|v8_)/;

/** `known` is any object of the heap. */
function findGeneratedCode({ process }: Walk, heap: Heap, address: number, known: number): Code | undefined {
  const mapping = process.findMapping(address);
  return mapping?.isExecutable && isAnonymous(mapping)
    ? findCode(heap, address, mapping.start, known)
    : undefined;
}

function listRunning(walk: Walk, heap: Heap, { registers, address, isInterrupted }: Place): Scope[] {
  const { memory, layout } = heap;
  const readSlot = (slot: number): number => memory.word(registers[BP] + slot);
  const shared = heap.get(readSlot(SLOT.function), layout.function.shared);
  if (readSlot(SLOT.context) % 2 !== 1 || !heap.is(shared, "shared")) return [];
  const bytecode = readSlot(SLOT.bytecode);
  const atOffset = (offset: number): Scope => ({
    shared,
    position: walk.hasLines ? findBytecodePosition(heap, bytecode, offset) : Number.NaN,
  });

  // The innermost code may have no frame yet, or never. The frame is then its caller's, whose address is on the stack.
  const returns = isInterrupted ? [0, 8].map((offset) => memory.word(registers[SP] + offset) - 1) : [];
  let frameless: Scope[] = [];
  for (const each of [address, ...returns]) {
    const code = findGeneratedCode(walk, heap, each, shared);
    if (!code) continue;
    if (findTranslated(heap, code) === bytecode)
      return [
        ...frameless,
        atOffset(walk.hasLines ? findTranslatedOffset(heap, code, bytecode) : Number.NaN),
      ];
    const scopes = listScopes(heap, code);
    if (scopes.at(-1)?.shared === shared) return [...frameless, ...scopes];
    if (isInterrupted && each === address) frameless = scopes;
  }
  // The interpreter's offset counts from the pointer to the bytecode's array.
  const offset = toInteger(readSlot(SLOT.bytecodeOffset)) + 1 - layout.bytecode.data;
  return [...frameless, atOffset(heap.is(bytecode, "bytecode") ? offset : Number.NaN)];
}

function read(walk: Walk, heap: Heap, indexes: LineIndexes, place: Place): Reading | undefined {
  const { module, instruction, caller } = place;
  if (module && (instruction.name ? !BUILT_IN.test(instruction.name) : instruction.recipe)) return undefined;
  const scopes = listRunning(walk, heap, place);
  // Generated code that is not JavaScript is a regular expression or WebAssembly.
  if (scopes.length === 0 && !module) return undefined;
  const lines = walk.hasLines ? indexes : undefined;
  return {
    frames: scopes.map(({ shared, position }) => describeFunction(heap, shared, position, lines)),
    caller,
  };
}

export const recognizeV8: Recognize = ({ elf }) => {
  const layout = elf && findLayout(elf);
  if (!layout) return undefined;
  return () => {
    const indexes = createLineIndexes();
    return {
      generatesCode: true,
      beginWalk(walk) {
        const heap = new Heap(walk.process.memory, layout);
        return { read: (place) => read(walk, heap, indexes, place) };
      },
    };
  };
};
