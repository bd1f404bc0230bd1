import { appendFileSync } from "node:fs";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";
import { digestPages, scanPages } from "../../machine/pages.ts";
import type { Step } from "../../machine/records.ts";
import { digestBoot } from "../multiverse.ts";
import { digestStep } from "../record.ts";
import { toRef } from "../store/moments.ts";
import { runSlice, type Vm } from "../vm.ts";
import { type Finding, type PlacedLeg, placeLegs, TRAIL_BYTES } from "./finding.ts";

/** A machine at step 0 of a multiverse that the store may not have yet. */
export type Trial = Pick<Vm, "machine"> & Pick<Vm["multiverse"], "qemu" | "boot">;

/** One run of the machine: what it was given, and how many bytes of the log its steps took. */
export interface Slice {
  commands: Buffer;
  bytes: number;
}

export interface ReplayedLeg extends PlacedLeg {
  slices: Slice[];
}

/** Every part has been checked by then, which leaves QEMU and the file itself. */
function parted({ manifest }: Finding, { qemu }: Trial, where: string): MultiverseError {
  const theirs = manifest.qemu;
  const cause =
    qemu.fingerprint === theirs.fingerprint
      ? "QEMU, the kit and the images are the same, so the file has been altered; if not, this is our bug."
      : `QEMU differs: the finding was made with ${theirs.version} (build ${theirs.fingerprint.slice(0, 8)}), and this ` +
        `is ${qemu.version} (build ${qemu.fingerprint.slice(0, 8)}). Point MULTIVERSE_QEMU at that build.`;
  return new MultiverseError(
    "divergence",
    `The replay parts from the finding ${where}. ${cause} Nothing was imported.`,
  );
}

/**
 * Delivers the recorded commands, and checks every step and then guest RAM. The steps go to the file `log`, and
 * nothing goes to the store.
 */
export async function replayFinding(
  finding: Finding,
  trial: Trial,
  log: string,
  task: Task,
): Promise<ReplayedLeg[]> {
  const { machine, boot } = trial;
  const legs = placeLegs(finding).map((leg): ReplayedLeg => ({ ...leg, slices: [] }));
  const total = (legs[legs.length - 1].ns - boot.ns) / 1e9;
  let at = { step: 0, ns: boot.ns, digest: digestBoot(boot) };
  const describe = (leg: PlacedLeg): string =>
    `${(at.ns / 1e9).toFixed(6)} s (moment ${toRef(leg.id, at.step, at.ns).id})`;

  function check(leg: PlacedLeg): void {
    const expected = finding.trail.subarray(at.step * TRAIL_BYTES, (at.step + 1) * TRAIL_BYTES);
    const isWhole = at.step < leg.step || (at.digest.toString("hex") === leg.digest && at.ns === leg.ns);
    if (isWhole && expected.equals(at.digest.subarray(0, TRAIL_BYTES))) return;
    throw parted(finding, trial, at.step === 0 ? "in the guest's boot" : `at ${describe(leg)}`);
  }

  async function run(leg: ReplayedLeg, commands: Buffer, step: number): Promise<void> {
    task.progress({ label: "Replaying", done: (at.ns - boot.ns) / 1e9, total, unit: "seconds" });
    const steps = await runSlice(machine, commands, { step }, task).catch((error): Step[] => {
      if (!(error instanceof MultiverseError) || error.code !== "machine") throw error;
      throw new MultiverseError(
        "machine",
        `The replay failed after ${describe(leg)}, and nothing was imported. ${error.message}`,
      );
    });
    for (const [index, next] of steps.entries()) {
      if (next.step !== at.step + 1 || next.step > step)
        throw parted(finding, trial, `after ${describe(leg)}`);
      at = {
        step: next.step,
        ns: next.ns,
        digest: digestStep(at.digest, index === 0 ? commands : "", next.bytes),
      };
      check(leg);
    }
    const bytes = Buffer.concat(steps.map((one) => one.bytes));
    appendFileSync(log, bytes);
    leg.slices.push({ commands, bytes: bytes.length });
  }

  check(legs[0]);
  // At a fork, the parent's commands for that step go first, in one delivery with the input's.
  let due: Buffer[] = [];
  for (const leg of legs) {
    const given = leg.decisions.filter(({ commands }) => commands.length > 0);
    for (const { step, commands } of [...given, { step: leg.step, commands: Buffer.alloc(0) }]) {
      for (; at.step < step; due = []) await run(leg, Buffer.concat(due), step);
      due.push(commands);
    }
  }
  if (digestPages(scanPages(machine.ram, boot.ram)) !== finding.ram)
    throw parted(
      finding,
      trial,
      `in guest RAM at ${describe(legs[legs.length - 1])}, though every step is the same`,
    );
  return legs;
}
