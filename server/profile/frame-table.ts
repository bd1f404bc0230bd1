// Numbers frames while stacks are walked, and names them all at the end, since naming may need a tool or an inspection.
import { posix } from "node:path";
import type { Frame } from "../../protocol/past.ts";
import { JIT_MARK, KERNEL_MARK } from "../../protocol/profile.ts";
import type { Task } from "../host/task.ts";
import { demangle } from "./demangle.ts";
import { isAnonymous, type Mapping } from "./records.ts";
import { type CodeAddress, findSourceLines } from "./source-lines.ts";
import { parsePerfMap } from "./symbols.ts";
import type { UserFrame } from "./unwind.ts";

/** The /tmp/perf-PID.map in which a JIT may name its code. */
export interface PerfMap {
  /** The same for all frames of one process. */
  key: string;
  read(): Promise<string>;
}

/** A frame as a walk finds it. */
export interface RawFrame {
  /** "script" is a function of Python or JavaScript, whose name says little without its file. */
  kind: "native" | "jit" | "script" | "kernel";
  /** It may still be mangled. */
  name: string;
  module?: string;
  file?: string;
  line?: number;
  /** For code without a symbol: its address in the process, and the map that may still name it. */
  nameless?: { address: number; perfMap: PerfMap };
  /** Where its file and line can be looked up, if they are wanted. */
  source?: CodeAddress;
}

/** Stands for the outer frames of a stack that was too deep to follow. */
export const TRUNCATED: RawFrame = { kind: "native", name: "[truncated]" };

/** Reading a perf map takes an inspection, so only the processes with the most JIT frames get theirs read. */
const MAX_PERF_MAPS = 16;
const MARKS = { native: "", jit: JIT_MARK, script: JIT_MARK, kernel: KERNEL_MARK };

export function nameModule(mapping: Mapping): string | undefined {
  return isAnonymous(mapping) ? undefined : posix.basename(mapping.path).replace(/ \(deleted\)$/, "");
}

export function toRawFrame({ address, mapping, instruction }: UserFrame, perfMap: PerfMap): RawFrame {
  const module = nameModule(mapping);
  if (instruction.name) return { kind: "native", name: instruction.name, module };
  const nameless = { address, perfMap };
  if (module === undefined) return { kind: "jit", name: "[jit]", nameless };
  return { kind: "native", name: `${module}+0x${instruction.address.toString(16)}`, module, nameless };
}

async function demangleFrames(frames: RawFrame[], task: Task): Promise<(frame: RawFrame) => RawFrame> {
  const readable = await demangle(
    frames.map(({ name }) => name),
    task,
  );
  return (frame) => ({ ...frame, name: readable.get(frame.name) ?? frame.name });
}

export class FrameTable {
  readonly #frames: RawFrame[] = [];
  readonly #ids = new Map<string, number>();
  readonly #perfMaps = new Map<string, { perfMap: PerfMap; ids: number[]; jitFrames: number }>();

  /** Gives the frame's number, which equal frames share. */
  add(frame: RawFrame): number {
    const { kind, name, module, file, line, nameless, source } = frame;
    const place = `${nameless?.perfMap.key} ${nameless?.address} ${source?.dwarf.id} ${source?.address}`;
    const key = `${kind} ${name} ${module} ${file} ${line} ${place}`;
    const known = this.#ids.get(key);
    const id = known ?? this.#frames.push(frame) - 1;
    this.#ids.set(key, id);
    if (nameless) {
      const { perfMap } = nameless;
      const own = this.#perfMaps.get(perfMap.key) ?? { perfMap, ids: [], jitFrames: 0 };
      this.#perfMaps.set(perfMap.key, own);
      if (known === undefined) own.ids.push(id);
      if (kind === "jit") own.jitFrames++;
    }
    return id;
  }

  async #applyPerfMaps(): Promise<RawFrame[]> {
    const frames = [...this.#frames];
    const withJit = [...this.#perfMaps.values()].filter(({ jitFrames }) => jitFrames > 0);
    for (const { perfMap, ids } of withJit
      .sort((a, b) => b.jitFrames - a.jitFrames)
      .slice(0, MAX_PERF_MAPS)) {
      const findSymbol = parsePerfMap(await perfMap.read());
      for (const id of ids) {
        const symbol = findSymbol(frames[id].nameless?.address ?? 0);
        if (symbol) frames[id] = { kind: "jit", name: symbol.name };
      }
    }
    return frames;
  }

  /** Gives each frame by its number, as folded stacks write it. That format has no way to quote its separators. */
  async listLabels(task: Task): Promise<string[]> {
    const frames = await this.#applyPerfMaps();
    const toReadable = await demangleFrames(frames, task);
    return frames.map(toReadable).map(({ kind, name, file }) => {
      const label = kind === "script" && file ? `${name} (${posix.basename(file)})` : name;
      return (label.replaceAll(";", ":").replace(/\p{Cc}/gu, "?") || "?") + MARKS[kind];
    });
  }

  /** Gives what notebooks see for each number: the functions that were inlined there, and then the frame's own. */
  async listFrames(task: Task): Promise<Frame[][]> {
    const frames = await this.#applyPerfMaps();
    const findLines = await findSourceLines(
      frames.flatMap(({ source }) => source ?? []),
      task,
    );
    const expanded = frames.map((frame) => {
      const lines = frame.source ? findLines(frame.source) : [];
      const inlined = lines.slice(0, -1).map((line) => ({ ...frame, ...line }));
      return [...inlined, { ...frame, ...lines.at(-1), name: frame.name }];
    });
    const toReadable = await demangleFrames(expanded.flat(), task);
    return expanded.map((group) =>
      group
        .map(toReadable)
        .map(({ name, file = null, line = null, module }) => ({ function: name, file, line, module })),
    );
  }
}

/** Counts the samples of each stack. */
export class StackCounter {
  readonly #frames = new FrameTable();
  readonly #counts = new Map<string, number>();

  /** Gives a key for a stack, whose `frames` have the innermost first. */
  identify(container: string | undefined, process: string, frames: RawFrame[]): string {
    const roots = [container ?? "[host]", process].map((name): RawFrame => ({ kind: "native", name }));
    return [...roots, ...frames.toReversed()].map((frame) => this.#frames.add(frame)).join();
  }

  count(key: string, samples = 1): void {
    this.#counts.set(key, (this.#counts.get(key) ?? 0) + samples);
  }

  /** Gives the samples of each stack. A stack is its frames' names joined by semicolons, outermost first. */
  async finish(task: Task): Promise<Map<string, number>> {
    const labels = await this.#frames.listLabels(task);
    const counts = new Map<string, number>();
    for (const [key, samples] of this.#counts) {
      const stack = key
        .split(",")
        .map((id) => labels[Number(id)])
        .join(";");
      counts.set(stack, (counts.get(stack) ?? 0) + samples);
    }
    return counts;
  }
}
