// Unwinds and names the frames of HotSpot's generated code. An interpreted frame has a frame pointer, and a compiled one
// has a fixed size. The innermost frame may be only half built, which takes most of the care here.
import { BP, IP, SP } from "../../../profile/call-frame.ts";
import type { RawFrame } from "../../../profile/frame-table.ts";
import type { Position } from "../../../profile/unwind.ts";
import {
  AX,
  BX,
  type Place,
  R13,
  R15,
  type Reading,
  returnTo,
  type StackReader,
  type Walk,
} from "../runtime.ts";
import { type Blob, findBlob, findEntry, findOriginalReturn, listScopes, type Scope } from "./code-cache.ts";
import { findBytecodes, findLine, type NameMethod } from "./methods.ts";
import type { Jvm } from "./structs.ts";
import { indexThreads, readTid } from "./threads.ts";

/** The slots of an interpreted frame, in bytes from its frame pointer. */
const INTERPRETED = { callerSp: -8, method: -24, bytecode: -64 };
/** The frame through which C++ called Java has its `JavaCallWrapper` in this slot. */
const CALL_WRAPPER_SLOT = -48;
/** A method has at most 65,535 local variables, which lie between its frame and its caller's. */
const MOST_LOCALS_BYTES = 8 << 16;
const MOST_PROLOGUE_BYTES = 64;
/** In hex: `sub rsp, N`, which makes room for a compiled frame, and `mov rbp, rsp`. */
const [MAKES_FRAME, SETS_FRAME_POINTER] = [/^(..)*488[13]ec/, /^(..)*488bec/];
/** In hex: perhaps `pop rbp`, then a check for a safepoint or an exception, and `ret`. */
const EPILOGUE = /^(5d)?(493ba7.{8}|493b67..|4d8b97.{8}|49837f..00|49817f..0{8})?(0f8[57].{8}|418502)?c3/;

export class JavaStackReader implements StackReader {
  readonly #jvm: Jvm;
  readonly #walk: Walk;
  readonly #nameMethod: NameMethod;
  /**
   * The `JavaFrameAnchor` that says where Java last called C++, which is surer than unwinding through the stubs
   * between. It is undefined until the thread's own has been looked up, and 0 once it has been used.
   */
  #anchor: number | undefined;

  constructor(jvm: Jvm, walk: Walk, nameMethod: NameMethod) {
    this.#jvm = jvm;
    this.#walk = walk;
    this.#nameMethod = nameMethod;
  }

  read(place: Place): Reading | undefined {
    const blob = place.module ? undefined : findBlob(this.#jvm, place.address);
    if (!blob) return undefined;
    const anchored = place.isInterrupted ? undefined : this.resume(place);
    if (anchored) return { frames: [], caller: anchored };
    if (blob.name !== "Interpreter" && !blob.name.endsWith("nmethod")) return this.#readStub(place, blob);
    this.#anchor = 0;
    const reading =
      blob.name === "Interpreter" ? this.#readInterpreted(place) : this.#readCompiled(place, blob);
    return reading.caller && reading.caller.registers[SP] > place.registers[SP]
      ? reading
      : { ...reading, caller: undefined };
  }

  resume({ registers }: Position): Position | undefined {
    const jvm = this.#jvm;
    const anchor = this.#anchor ?? jvm.at(this.#findThread(registers), "JavaThread::_anchor");
    this.#anchor = 0;
    const [sp, ip, bp] = ["sp", "pc", "fp"].map((name) =>
      jvm.get(anchor, `JavaFrameAnchor::_last_Java_${name}`),
    );
    return sp > 0 ? returnTo(registers, ip || jvm.memory.word(sp - 8), sp, bp || registers[BP]) : undefined;
  }

  /** Java's code keeps its `JavaThread` in r15, which saves a search. */
  #findThread(registers: number[]): number {
    const tid = this.#walk.thread?.tid ?? 0;
    if (readTid(this.#jvm, registers[R15]) === tid) return registers[R15];
    return indexThreads(this.#jvm).get(tid) ?? Number.NaN;
  }

  #isCode(address: number): boolean {
    return this.#walk.process.findMapping(address)?.isExecutable ?? false;
  }

  #describe({ method, bytecode }: Scope): RawFrame[] {
    const frame = this.#nameMethod(this.#jvm, method);
    if (!frame) return [];
    return [this.#walk.hasLines ? { ...frame, line: findLine(this.#jvm, method, bytecode) } : frame];
  }

  /** Leaves a frame whose return address lies just below `end`, with the caller's frame pointer below that. */
  #leave(registers: number[], end: number): Position {
    const { memory } = this.#jvm;
    return returnTo(registers, memory.word(end - 8), end, memory.word(end - 16));
  }

  /** Leaves a frame that is no more than a return address, and perhaps a saved frame pointer. */
  #leaveUnbuilt(registers: number[]): Position | undefined {
    const { memory } = this.#jvm;
    const sp = registers[SP];
    if (this.#isCode(memory.word(sp))) return returnTo(registers, memory.word(sp), sp + 8);
    return this.#isCode(memory.word(sp + 8)) ? this.#leave(registers, sp + 16) : undefined;
  }

  #readInterpreted({ registers, isInterrupted }: Place): Reading {
    const { memory } = this.#jvm;
    const [sp, bp, r13] = [registers[SP], registers[BP], registers[R13]];
    // r13 has the current bytecode's address, except on the way into a method, when it has the caller's stack pointer.
    if (isInterrupted && r13 >= sp && r13 - sp < MOST_LOCALS_BYTES) {
      const hasFrame = bp >= sp && bp < r13;
      const candidates = hasFrame
        ? [memory.word(bp + 8)]
        : [memory.word(sp), registers[AX], memory.word(sp + 8)];
      const ip = candidates.find((each) => this.#isCode(each)) ?? Number.NaN;
      const frames = this.#describe({ method: registers[BX], bytecode: 0 });
      return {
        frames,
        caller: returnTo(registers, ip, Math.max(r13, sp + 8), hasFrame ? memory.word(bp) : bp),
      };
    }
    const method = memory.word(bp + INTERPRETED.method);
    const { start, end } = findBytecodes(this.#jvm, method);
    const current = isInterrupted && r13 >= start && r13 < end ? r13 : memory.word(bp + INTERPRETED.bytecode);
    const frames = this.#describe({ method, bytecode: current - start });
    if (frames.length === 0) return { frames: [{ kind: "jit", name: "[Interpreter]" }], caller: undefined };
    const callerSp = memory.word(bp + INTERPRETED.callerSp);
    return { frames, caller: returnTo(registers, memory.word(bp + 8), callerSp, memory.word(bp)) };
  }

  #readCompiled({ registers, isInterrupted, address }: Place, blob: Blob): Reading {
    const jvm = this.#jvm;
    const own = { method: jvm.get(blob.address, "nmethod::_method"), bytecode: 0 };
    const unbuilt = isInterrupted ? this.#leaveIfUnbuilt(registers, blob) : undefined;
    if (unbuilt) return { frames: this.#describe(own), caller: unbuilt };
    const instruction = isInterrupted
      ? address
      : findOriginalReturn(jvm, blob, registers[IP], registers[SP]) - 1;
    const scopes = blob.name === "nmethod" ? listScopes(jvm, blob, instruction) : [];
    return {
      frames: (scopes.at(-1)?.method === own.method ? scopes : [{ ...own, bytecode: Number.NaN }]).flatMap(
        (scope) => this.#describe(scope),
      ),
      caller: this.#leave(registers, registers[SP] + blob.frameSize),
    };
  }

  /** Gives the caller if a compiled method is building its frame, or has taken it down. */
  #leaveIfUnbuilt(registers: number[], blob: Blob): Position | undefined {
    const { memory } = this.#jvm;
    const ip = registers[IP];
    if (blob.frameSize <= 0 || EPILOGUE.test(memory.readSome(ip, 24).toString("hex")))
      return this.#leaveUnbuilt(registers);
    if (ip >= blob.code + this.#jvm.get(blob.address, "CodeBlob::_frame_complete_offset")) return undefined;
    const entry = findEntry(this.#jvm, blob);
    const done = memory.readSome(entry, Math.min(ip - entry, MOST_PROLOGUE_BYTES)).toString("hex");
    if (!MAKES_FRAME.test(done)) return this.#leaveUnbuilt(registers);
    const caller = this.#leave(registers, registers[SP] + blob.frameSize);
    // The caller's frame pointer may not have been saved yet.
    if (!SETS_FRAME_POINTER.test(done)) caller.registers[BP] = registers[BP];
    return caller;
  }

  #readStub({ registers, isInterrupted, caller }: Place, blob: Blob): Reading {
    const jvm = this.#jvm;
    if (registers[IP] === jvm.getStatic("StubRoutines::_call_stub_return_address")) {
      this.#anchor = jvm.at(jvm.memory.word(registers[BP] + CALL_WRAPPER_SLOT), "JavaCallWrapper::_anchor");
      return { frames: [], caller };
    }
    const bySize = blob.frameSize > 0 ? this.#leave(registers, registers[SP] + blob.frameSize) : undefined;
    const isBare = isInterrupted && this.#isCode(jvm.memory.word(registers[SP]));
    const candidates = [isBare ? this.#leaveUnbuilt(registers) : undefined, bySize, caller];
    return {
      frames: [{ kind: "jit", name: `[${blob.name}]` }],
      caller: candidates.find((each) => each && this.#isCode(each.registers[IP])),
    };
  }
}
