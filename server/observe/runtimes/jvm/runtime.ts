import { indexSymbolsIfExporting } from "../../../profile/elf.ts";
import type { Process } from "../../process.ts";
import type { Recognize } from "../runtime.ts";
import { JavaStackReader } from "./frames.ts";
import { findJavaWait } from "./locks.ts";
import { createMethodNamer } from "./methods.ts";
import { Jvm, readStructs, type Structs } from "./structs.ts";

/** Older releases lay out their interpreter's frames in another way. */
const OLDEST_VERSION = 11;

export const recognizeJvm: Recognize = ({ elf }) => {
  const symbols = elf && indexSymbolsIfExporting(elf, "gHotSpotVMStructs", /^gHotSpotVM/);
  if (!symbols) return undefined;
  return (bias) => {
    const nameMethod = createMethodNamer();
    const instants = new WeakMap<Process, Jvm>();
    let structs: Structs | undefined;

    /** Gives undefined for a JVM that is too old, or has not begun yet. */
    function open(process: Process): Jvm | undefined {
      const { memory } = process;
      const readExport = (name: string): number =>
        memory.word((symbols?.get(name)?.start ?? Number.NaN) + bias);
      // The tables are filled in while the library is loaded, so they are whole once the version has been set.
      const read = structs ?? readStructs(memory, readExport);
      const jvm = instants.get(process) ?? new Jvm(memory, read);
      instants.set(process, jvm);
      if (jvm.version > 0) structs = read;
      return jvm.version >= OLDEST_VERSION ? jvm : undefined;
    }

    return {
      generatesCode: true,
      beginWalk(walk) {
        const jvm = open(walk.process);
        return jvm ? new JavaStackReader(jvm, walk, nameMethod) : { read: () => undefined };
      },
      findWait(thread) {
        const jvm = open(thread.process);
        return jvm && findJavaWait(jvm, thread);
      },
    };
  };
};
