import { MultiverseError } from "../../protocol/errors.ts";
import { withScratch } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import type { Kit } from "../kit/kit.ts";
import { bootMachine, loadBoot, startAtBoot } from "../machine/boot.ts";
import { encodeCommands } from "../machine/commands.ts";
import { type Emulator, MACHINE_VERSION, type Machine } from "../machine/machine.ts";
import { digestPages, scanPages } from "../machine/pages.ts";
import { digestStep } from "./record.ts";
import { runSlice } from "./vm.ts";

const MEMORY_BYTES = 256 << 20;

/** A little work that takes random numbers, timers and new processes. */
const SCRIPT = "for i in 1 2 3; do head -c 9999 /dev/urandom | sha256sum; sleep 0.02; done";
const WORK = encodeCommands([
  ["seed", Buffer.alloc(32, 1)],
  ["mount", "cgroup2", "/sys/fs/cgroup", "cgroup2", 0, ""],
  ["spawn", "check", "lines", "/sys/fs/cgroup", "", 0, encodeCommands([["exec", "/bin/bash", "-c", SCRIPT]])],
]);

function fail(cause: string): MultiverseError {
  return new MultiverseError(
    "divergence",
    `${cause}. Unset MULTIVERSE_QEMU if it is set, and delete MULTIVERSE_CACHE's folder; if that does not help, this is our bug.`,
  );
}

/** Runs the work from step 0 to its exit. */
async function work(machine: Machine, task: Task): Promise<{ steps: number; digest: string }> {
  const log: Buffer[] = [];
  for (let commands: Uint8Array = WORK; ; commands = new Uint8Array()) {
    const steps = await runSlice(machine, commands, { types: ["exited"] }, task);
    log.push(...steps.map(({ bytes }) => bytes));
    const exit = steps.flatMap(({ records }) => records).find(({ type }) => type === "exited");
    if (exit?.type !== "exited") continue;
    if (exit.value !== 0) throw fail(`A script in the guest exited with code ${exit.value}`);
    return { steps: log.length, digest: digestStep(...log).toString("hex") };
  }
}

/**
 * Runs the same work on a guest that has just booted, on one that was saved and restored, and on one that was
 * rewound. Throws unless their steps and their RAM are the same.
 */
export async function checkMachine(
  emulator: Emulator,
  kit: Kit,
  task: Task,
): Promise<{ bootMs: number; steps: number }> {
  const { fingerprint, kernel, initrd, disk } = kit;
  const hardware = {
    version: MACHINE_VERSION,
    memory: MEMORY_BYTES,
    kit: fingerprint,
    kernel,
    initrd,
    disks: [disk],
  };
  const boot = await loadBoot(emulator, hardware, task);

  async function measure(machine: Machine): Promise<{ steps: number; digest: string }> {
    const { steps, digest } = await work(machine, task);
    return { steps, digest: digest + digestPages(scanPages(machine.ram, boot.ram)) };
  }

  const began = performance.now();
  const { machine: booted } = await withScratch((folder) => bootMachine(emulator, hardware, folder, task));
  const bootMs = performance.now() - began;
  const expected = await measure(booted).finally(() => booted.close());

  const restored = await startAtBoot(emulator, hardware, boot);
  try {
    if ((await measure(restored)).digest !== expected.digest) throw fail("A restored guest ran differently");
    if (restored.canRewind) {
      await restored.restore({ reverted: await restored.listChanges(), replaced: [], devices: boot.devices });
      if ((await measure(restored)).digest !== expected.digest) throw fail("A rewound guest ran differently");
    }
  } finally {
    await restored.close();
  }
  return { bootMs, steps: expected.steps };
}
