// Where CPython keeps what a stack needs. From 3.13 on it says so itself, in `_Py_DebugOffsets`.
import { readWord } from "../../../profile/cursor.ts";

/** The offsets of fields, in bytes, by the struct that has them. */
export interface Layout {
  runtime: { interpreters: number };
  interpreter: { next: number; threads: number };
  /** `frame` leads to the innermost frame, or before 3.13 to a `_PyCFrame`. */
  thread: { next: number; frame: number; pthread: number };
  /** Before 3.13, each call of the interpreter has a `_PyCFrame` on the C stack. */
  call?: { frame: number; previous?: number };
  frame: { previous: number; code: number; instruction: number; owner: number };
  code: { file: number; name: number; lines: number; firstLine: number; instructions: number };
  bytes: { size: number; data: number };
  /** `stateShift` is the number of bits before the one that gives the size of a character. */
  text: { state: number; stateShift: number; length: number; asciiData: number; wideData: number };
}

const PYTHON_3_11: Layout = {
  runtime: { interpreters: 40 },
  interpreter: { next: 0, threads: 16 },
  thread: { next: 8, frame: 56, pthread: 152 },
  call: { frame: 8, previous: 16 },
  frame: { previous: 48, code: 32, instruction: 56, owner: 69 },
  code: { file: 112, name: 128, lines: 136, firstLine: 72, instructions: 184 },
  bytes: { size: 16, data: 32 },
  text: { state: 32, stateShift: 2, length: 16, asciiData: 48, wideData: 72 },
};

const PYTHON_3_12: Layout = {
  ...PYTHON_3_11,
  interpreter: { next: 0, threads: 72 },
  thread: { next: 8, frame: 56, pthread: 136 },
  call: { frame: 0 },
  frame: { previous: 8, code: 0, instruction: 56, owner: 70 },
  code: { ...PYTHON_3_11.code, firstLine: 68, instructions: 192 },
  text: { ...PYTHON_3_11.text, asciiData: 40, wideData: 56 },
};

/** The word of `_Py_DebugOffsets` at which each struct's part begins. This changes with each minor version. */
const DESCRIBED_PARTS: Record<number, Record<"thread" | "frame" | "code" | "bytes" | "text", number>> = {
  13: { thread: 19, frame: 28, code: 34, bytes: 64, text: 67 },
  14: { thread: 22, frame: 31, code: 39, bytes: 74, text: 77 },
};
const COOKIE = "xdebugpy";

/** `runtime` has the first bytes of `_PyRuntime`. Gives undefined for a version that we do not know. */
export function findLayout(minor: number, runtime: Buffer | undefined): Layout | undefined {
  if (minor === 11) return PYTHON_3_11;
  if (minor === 12) return PYTHON_3_12;
  if (!DESCRIBED_PARTS[minor] || runtime?.toString("latin1", 0, COOKIE.length) !== COOKIE) return undefined;
  const { thread, frame, code, bytes, text } = DESCRIBED_PARTS[minor];
  const word = (index: number): number => readWord(runtime, 8 * index);
  const isFreeThreaded = word(2) !== 0;
  return {
    runtime: { interpreters: word(5) },
    interpreter: { next: word(8), threads: word(9) },
    thread: { next: word(thread + 2), frame: word(thread + 4), pthread: word(thread + 5) },
    frame: {
      previous: word(frame + 1),
      code: word(frame + 2),
      instruction: word(frame + 3),
      owner: word(frame + 5),
    },
    code: {
      file: word(code + 1),
      name: word(code + 3),
      lines: word(code + 4),
      firstLine: word(code + 5),
      instructions: word(code + 9),
    },
    bytes: { size: word(bytes + 1), data: word(bytes + 2) },
    text: {
      state: word(text + 1),
      stateShift: isFreeThreaded && minor >= 14 ? 8 : 2,
      length: word(text + 2),
      asciiData: word(text + 3),
      wideData: word(text + 3) + 16,
    },
  };
}
