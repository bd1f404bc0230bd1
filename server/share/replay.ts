import { appendFileSync } from "node:fs";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import { EMULATOR_NAME } from "../machine/emulator.ts";
import { digestPages, scanPages } from "../machine/pages.ts";
import type { Step } from "../machine/records.ts";
import { digestBoot } from "../replay/multiverse.ts";
import { digestStep } from "../replay/record.ts";
import { runSlice, type Vm } from "../replay/vm.ts";
import { toRef } from "../store/moments.ts";
import { DIGEST_PREFIX_BYTES, type Finding, type IdentifiedSegment, identifySegments } from "./finding.ts";

/** A machine at step 0 of a multiverse that the store may not have yet. */
export type Trial = Pick<Vm, "machine"> & Pick<Vm["multiverse"], "emulator" | "boot">;

/** One run of the machine: what it was given, and how many bytes of the log its steps took. */
export interface Slice {
  commands: Buffer;
  bytes: number;
}

export interface ReplayedSegment extends IdentifiedSegment {
  slices: Slice[];
}

/**
 * The error for a replay that diverges. Every part has been checked by then, so the cause is the emulator or
 * the file.
 */
function explainDivergence({ manifest }: Finding, { emulator }: Trial, where: string): MultiverseError {
  const cause =
    emulator.build.fingerprint === manifest.qemu.fingerprint
      ? `${EMULATOR_NAME}, the kit and the images are the same, so the file has been altered; if not, this is our bug.`
      : `${emulator.explainOtherBuild(manifest.qemu)}.`;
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
): Promise<ReplayedSegment[]> {
  const { machine, boot } = trial;
  const segments = identifySegments(finding).map((segment): ReplayedSegment => ({ ...segment, slices: [] }));
  const total = (segments[segments.length - 1].ns - boot.ns) / 1e9;
  let at = { step: 0, ns: boot.ns, digest: digestBoot(boot) };
  const describe = (segment: IdentifiedSegment): string =>
    `${(at.ns / 1e9).toFixed(6)} s (moment ${toRef(segment.id, at.step, at.ns).id})`;

  function check(segment: IdentifiedSegment): void {
    const expected = finding.digestPrefixes.subarray(
      at.step * DIGEST_PREFIX_BYTES,
      (at.step + 1) * DIGEST_PREFIX_BYTES,
    );
    const isWhole =
      at.step < segment.step || (at.digest.toString("hex") === segment.digest && at.ns === segment.ns);
    if (isWhole && expected.equals(at.digest.subarray(0, DIGEST_PREFIX_BYTES))) return;
    throw explainDivergence(
      finding,
      trial,
      at.step === 0 ? "in the guest's boot" : `at ${describe(segment)}`,
    );
  }

  async function run(segment: ReplayedSegment, commands: Buffer, step: number): Promise<void> {
    task.progress({ label: "Replaying", done: (at.ns - boot.ns) / 1e9, total, unit: "seconds" });
    const steps = await runSlice(machine, commands, { step }, task).catch((error): Step[] => {
      if (!(error instanceof MultiverseError) || error.code !== "machine") throw error;
      throw new MultiverseError(
        "machine",
        `The replay failed after ${describe(segment)}, and nothing was imported. ${error.message}`,
      );
    });
    for (const [index, next] of steps.entries()) {
      if (next.step !== at.step + 1 || next.step > step)
        throw explainDivergence(finding, trial, `after ${describe(segment)}`);
      at = {
        step: next.step,
        ns: next.ns,
        digest: digestStep(at.digest, index === 0 ? commands : "", next.bytes),
      };
      check(segment);
    }
    const bytes = Buffer.concat(steps.map((one) => one.bytes));
    appendFileSync(log, bytes);
    segment.slices.push({ commands, bytes: bytes.length });
  }

  check(segments[0]);
  // At a fork, the parent's commands for that step go first, in one delivery with the input's.
  let due: Buffer[] = [];
  for (const segment of segments) {
    const given = segment.decisions.filter(({ commands }) => commands.length > 0);
    for (const { step, commands } of [...given, { step: segment.step, commands: Buffer.alloc(0) }]) {
      for (; at.step < step; due = []) await run(segment, Buffer.concat(due), step);
      due.push(commands);
    }
  }
  if (digestPages(scanPages(machine.ram, boot.ram)) !== finding.ram)
    throw explainDivergence(
      finding,
      trial,
      `in guest RAM at ${describe(segments[segments.length - 1])}, though every step is the same`,
    );
  return segments;
}
