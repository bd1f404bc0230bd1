import { statfsSync } from "node:fs";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import { withScratch } from "../host/cache.ts";
import { findCache, findHome } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import { findMissingTools, formatInstallCommand, packageTools, processTools } from "../host/tools.ts";
import { connectEngine, listEndpoints } from "../image/engine/connect.ts";
import { loadKit } from "../kit/kit.ts";
import { EMULATOR_NAME, findEmulator } from "../machine/emulator.ts";
import { checkMachine } from "../replay/self-check.ts";
import { openHome } from "../session/home.ts";

interface Check {
  name: string;
  /** Describes what was found, or throws an error that names the problem and its remedy. */
  run(task: Task): string | Promise<string>;
  /** Set when only some systems need the part, so that a failure is only a note. */
  optional?: true;
}

const MIN_FREE_BYTES = 2e9;

function checkSpace(folder: string, variable: string): string {
  const { bavail, bsize } = statfsSync(folder);
  const found = `${folder}, ${((bavail * bsize) / 1e9).toFixed(1)} GB free`;
  if (bavail * bsize >= MIN_FREE_BYTES) return found;
  throw new MultiverseError("setup", `${found}. Free 2 GB, or set ${variable} to another folder.`);
}

const CHECKS: Check[] = [
  {
    name: "Host tools",
    run() {
      const missing = findMissingTools([...processTools, ...packageTools]);
      if (missing.length === 0) return `all present; Node.js ${process.versions.node}`;
      throw new MultiverseError(
        "setup",
        `some are missing. Install them with: ${formatInstallCommand(missing)}`,
      );
    },
  },
  {
    name: "Store",
    async run() {
      await openHome().close();
      return checkSpace(findHome(), "MULTIVERSE_HOME");
    },
  },
  { name: "Cache", run: () => withScratch(async () => checkSpace(findCache(), "MULTIVERSE_CACHE")) },
  { name: EMULATOR_NAME, run: async (task) => `version ${(await findEmulator(task)).build.version}` },
  { name: "Guest kit", run: async (task) => (await loadKit(task)).fingerprint.slice(0, 16) },
  {
    name: "Guest",
    async run(task) {
      const { bootMs, steps } = await checkMachine(await findEmulator(task), await loadKit(task), task);
      return `booted in ${(bootMs / 1000).toFixed(1)} s; saved, restored, and repeated ${steps} steps and all of RAM`;
    },
  },
  {
    name: "Rewinding",
    optional: true,
    async run(task) {
      if ((await findEmulator(task)).canRewind) return "forks keep the translated code";
      throw new MultiverseError(
        "setup",
        `this ${EMULATOR_NAME} cannot load our plugin, so each fork starts a new one and RDRAND is off. Unset MULTIVERSE_QEMU to use ours.`,
      );
    },
  },
  {
    name: "Confinement",
    optional: true,
    async run(task) {
      const { whyExposed } = await findEmulator(task);
      if (!whyExposed) return `${EMULATOR_NAME} sees none of your files, processes or network`;
      throw new MultiverseError(
        "setup",
        `${EMULATOR_NAME} can see your files and network (${whyExposed}). docs/security.md says what still holds, and how to mend it.`,
      );
    },
  },
  {
    name: "Docker engine",
    optional: true,
    async run(task) {
      const { endpoint } = await connectEngine(
        listEndpoints(process.env),
        "of a service with `image:` or `build:`",
        task,
      );
      return endpoint.host;
    },
  },
];

/** Tries each part for real, and says how to mend what fails. */
export async function doctor(task: Task): Promise<number> {
  let status = 0;
  for (const check of CHECKS) {
    let [verdict, text] = ["ok", ""];
    try {
      text = await check.run(task);
    } catch (error) {
      task.signal?.throwIfAborted();
      [verdict, text] = [check.optional ? "note" : "FAILED", toFailure(error).message];
      if (!check.optional) status = 2;
    }
    process.stdout.write(`${verdict.padEnd(7)}${check.name.padEnd(15)}${text}\n`);
  }
  return status;
}
