import type { Output } from "../../protocol/output.ts";
import type { Backend } from "../backend.ts";
import { inputError } from "./arguments.ts";
import { createFragment } from "./bash/fragment.ts";
import { causality } from "./causality.ts";
import { createEnvironment } from "./environment.ts";
import { dumpCore, extractFile } from "./file.ts";
import { searchLogs, shrink } from "./findings.ts";
import { putFile } from "./fix.ts";
import { describeGdb } from "./gdb.ts";
import { explain, listGlobals } from "./help.ts";
import { http } from "./http.ts";
import { bisect, diffFiles, terminal } from "./investigate.ts";
import { createMomentGlobal, Moment } from "./moment.ts";
import { capturePackets, findLastWrite, readStacks, traceCalls, traceSyscalls } from "./past.ts";
import { plot } from "./plot.ts";
import { Time } from "./time.ts";
import { ALREADY_SHOWN, withOutput } from "./view.ts";

/** Creates the globals that a run of a notebook starts with. notebook.d.ts documents each of them. */
export function createGlobals(
  backend: Backend,
  print: (...values: unknown[]) => void,
): Record<string, unknown> {
  const api = {
    prepare_multiverse_debugging: () => [
      createEnvironment(backend),
      new Moment(backend, backend.call("prepare", {})),
    ],
    print,
    help(...values: unknown[]): object {
      const output: Output = values.length > 0 ? explain(values[0], api) : listGlobals();
      print(withOutput({}, output));
      return ALREADY_SHOWN;
    },
    bash: (strings: unknown, ...values: unknown[]) => createFragment(backend, strings, values),
    extract_file: (options: unknown) => extractFile(backend, options),
    http: (options: unknown) => http(backend, options),
    put_file: (options: unknown) => putFile(backend, options),
    plot,
    terminal,
    bisect: (options: unknown) => bisect(backend, options),
    causality: (options: unknown) => causality(backend, options),
    shrink: (options: unknown) => shrink(backend, options),
    search_logs: (options: unknown) => searchLogs(backend, options),
    diff_files: (options: unknown) => diffFiles(backend, options),
    core_dump: (options: unknown) => dumpCore(backend, options),
    stacks: (options: unknown) => readStacks(backend, options),
    calls: (options: unknown) => traceCalls(backend, options),
    syscalls: (options: unknown) => traceSyscalls(backend, options),
    last_write: (options: unknown) => findLastWrite(backend, options),
    packets: (options: unknown) => capturePackets(backend, options),
    gdb: (options: unknown) => describeGdb(backend, options),
    Time,
    Moment: createMomentGlobal(backend),
    console: { log: print, info: print, warn: print, error: print, debug: print },
    action: class {},
  };
  return { ...api, Math: createSeededMath(), setTimeout: refuseTimer, setInterval: refuseTimer };
}

function refuseTimer(): never {
  throw inputError(
    "Cells are synchronous, so they have no timers. Use branch.wait(duration) to let virtual time pass.",
  );
}

/** Makes `Math.random` repeat its numbers in every run, because a command made from them is an input to history. */
function createSeededMath(): Math {
  let counter = 0;
  // A Weyl sequence, scrambled by MurmurHash3's finaliser.
  const random = (): number => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  return Object.assign(Object.create(Math), { random });
}
