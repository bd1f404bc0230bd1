import { statfsSync } from "node:fs";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import { withScratch } from "../host/cache.ts";
import { findCache, findHome } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import {
  compilerTools,
  findMissingTools,
  formatInstallCommand,
  packageTools,
  processTools,
} from "../host/tools.ts";
import { connectEngine, listEndpoints } from "../image/engine/connect.ts";
import { bootMachine } from "../machine/boot.ts";
import { loadKit } from "../machine/kit/kit.ts";
import { readPrograms, readShipped } from "../machine/kit/programs.ts";
import { findQemu } from "../machine/kit/qemu.ts";
import { openStore } from "../multiverse/store/database.ts";

interface Check {
  name: string;
  /** Gives what it found, or throws the problem with its remedy. */
  run(task: Task): string | Promise<string>;
  /** Only some systems need it. */
  optional?: true;
}

const LEAST_FREE_BYTES = 2e9;

function checkSpace(folder: string, variable: string): string {
  const { bavail, bsize } = statfsSync(folder);
  const found = `${folder}, ${((bavail * bsize) / 1e9).toFixed(1)} GB free`;
  if (bavail * bsize >= LEAST_FREE_BYTES) return found;
  throw new MultiverseError("setup", `${found}. Free 2 GB, or set ${variable} to another folder.`);
}

const CHECKS: Check[] = [
  {
    name: "Host tools",
    run() {
      const compiler = readPrograms().every(readShipped) ? [] : compilerTools;
      const missing = findMissingTools([...processTools, ...packageTools, ...compiler]);
      if (missing.length === 0) return `all present; Node.js ${process.versions.node}`;
      throw new MultiverseError(
        "setup",
        `some are missing. Install them with: ${formatInstallCommand(missing)}`,
      );
    },
  },
  {
    name: "Store",
    run() {
      openStore(findHome()).close();
      return checkSpace(findHome(), "MULTIVERSE_HOME");
    },
  },
  { name: "Cache", run: () => withScratch(async () => checkSpace(findCache(), "MULTIVERSE_CACHE")) },
  { name: "QEMU", run: async (task) => `version ${(await findQemu(task)).version}` },
  { name: "Guest kit", run: async (task) => (await loadKit(task)).fingerprint.slice(0, 16) },
  {
    name: "Guest",
    async run(task) {
      const [qemu, { fingerprint, kernel, initrd, disk }] = [await findQemu(task), await loadKit(task)];
      const hardware = { memory: 256 << 20, kit: fingerprint, kernel, initrd, disks: [disk] };
      const began = performance.now();
      const { machine } = await withScratch((folder) => bootMachine(qemu, hardware, folder, task));
      await machine.saveDevices().finally(() => machine.close());
      return `booted and paused in ${((performance.now() - began) / 1000).toFixed(1)} s`;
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
