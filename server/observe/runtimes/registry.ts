// Finds the runtimes that a process has loaded, as walks come upon them.
import { LRUCache } from "lru-cache";
import type { Binary } from "../../profile/binary.ts";
import { unlessMalformed } from "../../profile/cursor.ts";
import { findLoadBias } from "../../profile/elf.ts";
import type { Binaries } from "../binaries.ts";
import type { ProcessMapping } from "../kernel/mappings.ts";
import type { Process } from "../process.ts";
import { recognizeGo } from "./go/runtime.ts";
import { recognizeJvm } from "./jvm/runtime.ts";
import { recognizePython } from "./python/runtime.ts";
import type { Attach, Recognize, Runtime } from "./runtime.ts";
import { recognizeV8 } from "./v8/runtime.ts";

const RECOGNIZERS: Recognize[] = [recognizeGo, recognizePython, recognizeJvm, recognizeV8];
/** A runtime is in one of these libraries, or in the program itself. */
const RUNTIME_LIBRARY = /\/lib(jvm\.|node\.|python3)[^/]*$/;
const MOST_PROGRAMS = 1024;

const builds = new WeakMap<Binary, Attach | undefined>();

function recognize(binary: Binary): Attach | undefined {
  if (!builds.has(binary)) {
    const found = RECOGNIZERS.map((each) => unlessMalformed(() => each(binary)));
    builds.set(binary, found.find(Boolean));
  }
  return builds.get(binary);
}

/** The runtimes of one process, from one exec to the next. */
export class Runtimes {
  readonly #loaded = new Map<Binary, Runtime | undefined>();
  #searchedCodePages: number | undefined;

  /** Those that walks have come upon so far. */
  list(): Runtime[] {
    return [...this.#loaded.values()].flatMap((runtime) => runtime ?? []);
  }

  /** The runtime that is in this file, if any. */
  findIn(binary: Binary, mapping: ProcessMapping): Runtime | undefined {
    if (!this.#loaded.has(binary))
      this.#loaded.set(binary, binary.elf && recognize(binary)?.(findLoadBias(binary.elf, mapping)));
    return this.#loaded.get(binary);
  }

  /** Looks for the runtimes that no walk has come upon, unless the process has mapped no code since the last time. */
  async search(process: Process): Promise<void> {
    const { kernel, binaries } = process.guest;
    const codePages = kernel.get(process.mm, "mm_struct.exec_vm");
    if (codePages === this.#searchedCodePages) return;
    this.#searchedCodePages = codePages;
    const program = process.findMapping(kernel.get(process.mm, "mm_struct.start_code"));
    for (const mapping of process.listMappings()) {
      if (!mapping.isExecutable || mapping.inode === 0) continue;
      if (mapping.version === program?.version || RUNTIME_LIBRARY.test(mapping.path))
        this.findIn(await binaries.open(process, mapping), mapping);
    }
  }

  /** The runtime that made the process's generated code. */
  get generator(): Runtime | undefined {
    return this.list().find(({ generatesCode }) => generatesCode);
  }
}

/** Each view has its own `Binaries`, so what is remembered here ends with the view. */
const views = new WeakMap<Binaries, LRUCache<string, Runtimes>>();

export function findRuntimes(process: Process): Runtimes {
  const { binaries } = process.guest;
  const programs = views.get(binaries) ?? new LRUCache<string, Runtimes>({ max: MOST_PROGRAMS });
  views.set(binaries, programs);
  const key = `${process.guestPid} ${process.startNs} ${process.leader.get("self_exec_id")}`;
  const runtimes = programs.get(key) ?? new Runtimes();
  programs.set(key, runtimes);
  return runtimes;
}
