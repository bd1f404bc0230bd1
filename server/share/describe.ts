import { statSync } from "node:fs";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import type { Engine } from "../replay/travel.ts";
import { digestRam } from "../replay/verify.ts";
import type { Store } from "../store/database.ts";
import { findHardware, readManifest } from "../store/manifests.ts";
import { describeMoment, getStep, type Moment, readDigests, walkBack } from "../store/moments.ts";
import { readDecisions } from "../store/recorded-decisions.ts";
import { readInput } from "../store/timelines.ts";
import { type Blob, DIGEST_PREFIX_BYTES, type Finding, fingerprintKit, type Segment } from "./finding.ts";
import { digestFile } from "./parts.ts";

/** The recorded history of a moment. */
export function readHistory(store: Store, moment: Moment): Pick<Finding, "segments" | "digestPrefixes"> {
  const digestPrefixes = Buffer.alloc((moment.step + 1) * DIGEST_PREFIX_BYTES);
  const segments = [...walkBack(moment)].reverse().map((stretch): Segment => {
    const { timeline, lastStep } = stretch;
    for (const { step, digest } of readDigests(store, stretch))
      digest.copy(digestPrefixes, step * DIGEST_PREFIX_BYTES, 0, DIGEST_PREFIX_BYTES);
    const { step, ns, digest } = getStep(store, timeline, lastStep);
    const decisions = readDecisions(store, stretch);
    return { input: readInput(store, timeline), step, ns, digest: digest.toString("hex"), decisions };
  });
  return { segments, digestPrefixes };
}

export async function describeBlob(path: string, task: Task): Promise<Blob> {
  const { size } = statSync(path);
  return { digest: await digestFile(path, Math.max(size, 1), task), size };
}

/** Gathers a moment's finding from the store. It also takes a VM to the moment, for the hash of its RAM. */
export async function describeFinding({ store, pool }: Engine, moment: Moment, task: Task): Promise<Finding> {
  const vm = await pool.acquire(moment, task);
  let ram: string;
  try {
    ram = digestRam(vm);
  } finally {
    await pool.release(vm);
  }
  const manifest = readManifest(store, moment.timeline.multiverse);
  const hardware = findHardware(store, manifest);
  const [kernel, initrd] = [
    await describeBlob(hardware.kernel, task),
    await describeBlob(hardware.initrd, task),
  ];
  if (fingerprintKit({ manifest, kernel, initrd }) !== manifest.kit) {
    throw new MultiverseError(
      "setup",
      `${hardware.kernel} or its initrd is damaged. Delete both, and open the system again to restore them.`,
    );
  }
  return { moment: describeMoment(moment).id, ram, manifest, kernel, initrd, ...readHistory(store, moment) };
}
