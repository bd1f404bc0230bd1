// Puts Python's frames in place of the interpreter's own.
//
// One C call of the interpreter runs many Python frames, and leaves a record of itself on the C stack. So those frames
// belong where the machine's frame that holds that record is, and the frames of C extensions keep their places between.
import { SP } from "../../../profile/call-frame.ts";
import { indexSymbolsIfExporting, readFromAddress } from "../../../profile/elf.ts";
import type { RawFrame } from "../../../profile/frame-table.ts";
import { MAX_FRAMES } from "../../../profile/unwind.ts";
import type { Memory } from "../../memory.ts";
import type { Recognize, StackReader, Walk } from "../runtime.ts";
import { readFrame } from "./code.ts";
import { findLayout, type Layout } from "./layout.ts";

/** From 3.12 on, a frame with this owner or a later one is only the record of a call from C. */
const OWNED_BY_C = 3;
const MOST_LINKS = 8192;

interface PythonFrame {
  address: number;
  /** The address on the C stack of the record of the call that runs it. */
  call: number;
}

function followLinks(memory: Memory, first: number, next: number, most = MOST_LINKS): number[] {
  const items = new Set<number>();
  for (let item = first; item > 0 && items.size < most && !items.has(item); item = memory.word(item + next))
    items.add(item);
  return [...items];
}

/** Innermost first. */
function listFrames(memory: Memory, { thread, call, frame }: Layout, state: number): PythonFrame[] {
  const top = memory.word(state + thread.frame);
  if (call?.previous === undefined) {
    const chain = followLinks(memory, call ? memory.word(top + call.frame) : top, frame.previous);
    let record = Number.POSITIVE_INFINITY;
    const outermostFirst = chain.reverse().flatMap((address) => {
      if (memory.unsigned(address + frame.owner, 1) < OWNED_BY_C) return { address, call: record };
      record = address;
      return [];
    });
    return outermostFirst.reverse();
  }
  const calls = followLinks(memory, top, call.previous);
  const innermost = new Map(calls.map((each) => [memory.word(each + call.frame), each]));
  let record = top;
  return followLinks(memory, memory.word(top + call.frame), frame.previous).map((address) => {
    record = innermost.get(address) ?? record;
    return { address, call: record };
  });
}

/** A thread is known by its `pthread_t`, which is the address of its local variables, and survives a fork. */
function findFrames({ process: { memory }, thread }: Walk, layout: Layout, runtime: number): PythonFrame[] {
  const pthread = Number(thread?.registers?.fs_base);
  const first = memory.word(runtime + layout.runtime.interpreters);
  let left = MOST_LINKS;
  for (const interpreter of followLinks(memory, first, layout.interpreter.next)) {
    const states = followLinks(
      memory,
      memory.word(interpreter + layout.interpreter.threads),
      layout.thread.next,
      left,
    );
    left -= states.length;
    for (const state of states.filter((each) => memory.word(each + layout.thread.pthread) === pthread)) {
      // The state of a thread that is being started still has its parent's id, but no frames.
      const frames = listFrames(memory, layout, state);
      if (frames.length > 0) return frames;
    }
  }
  return [];
}

function beginWalk(walk: Walk, layout: Layout, runtime: number): StackReader {
  const pending = findFrames(walk, layout, runtime).slice(0, MAX_FRAMES + 1);
  const isInPython = pending.length > 0;

  function takeBelow(address: number): RawFrame[] {
    const count = pending.findIndex(({ call }) => call > address);
    return pending
      .splice(0, count < 0 ? pending.length : count)
      .flatMap((frame) => readFrame(walk.process.memory, layout, frame.address, walk.hasLines) ?? []);
  }

  return {
    read: ({ caller }) =>
      isInPython ? { frames: takeBelow((caller?.registers[SP] ?? 0) - 1), caller } : undefined,
    finish: () => takeBelow(Number.POSITIVE_INFINITY),
  };
}

export const recognizePython: Recognize = ({ elf }) => {
  const symbols = elf && indexSymbolsIfExporting(elf, "_PyRuntime", /^(_PyRuntime|Py_Version)$/);
  const [runtime, version] = ["_PyRuntime", "Py_Version"].map((name) => symbols?.get(name)?.start);
  if (!elf || !runtime || !version) return undefined;
  const [, , minor, major] = readFromAddress(elf, version)?.bytes ?? [];
  const layout = major === 3 ? findLayout(minor, readFromAddress(elf, runtime)?.bytes) : undefined;
  return layout && ((bias) => ({ beginWalk: (walk) => beginWalk(walk, layout, runtime + bias) }));
};
