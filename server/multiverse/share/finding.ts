import type { Input } from "../../director/inputs.ts";
import type { Decision } from "../../director/state.ts";
import { sha256 } from "../../host/cache.ts";
import type { Manifest } from "../store/manifests.ts";
import { hashId } from "../store/timelines.ts";

/** Raise this with any change to the file, and go on reading the old ones. docs/sharing.md describes it. */
export const FINDING_FORMAT = 1;

/** Of each step's digest, the bytes that a finding keeps: enough to tell where a replay parts from it. */
export const TRAIL_BYTES = 2;

/** A decision as it was recorded, with its commands as the guest gets them. */
export interface Recorded extends Omit<Decision, "commands"> {
  step: number;
  commands: Buffer;
}

/** What one timeline adds to the history. */
export interface Leg {
  /** The first leg has none. Each other's arrives at the last step of the leg before. */
  input?: Input;
  /** Its last step, with that step's time and its whole digest in hex. */
  step: number;
  ns: number;
  digest: string;
  /** The first is at step 0, or is what the input came to. */
  decisions: Recorded[];
}

export interface Blob {
  /** SHA-256, in hex. */
  digest: string;
  size: number;
}

/** All that it takes to reach one moment, but for the bytes of the kit and the images. */
export interface Finding {
  moment: string;
  /** The hash of guest RAM at that moment. */
  ram: string;
  manifest: Manifest;
  /** With the first disk, these make up the manifest's `kit`. */
  kernel: Blob;
  initrd: Blob;
  legs: Leg[];
  /** The start of every step's digest, from step 0. */
  trail: Buffer;
  notebook?: { name: string; source: string };
}

/** A leg with the timeline that it belongs to. */
export interface PlacedLeg extends Leg {
  id: string;
  /** -1 for the first. */
  forkStep: number;
}

export function placeLegs({ manifest, legs }: Pick<Finding, "manifest" | "legs">): PlacedLeg[] {
  const placed: PlacedLeg[] = [];
  for (const leg of legs) {
    const parent = placed.at(-1);
    const id = parent ? hashId(parent.id, parent.step, leg.input) : hashId(manifest);
    placed.push({ ...leg, id, forkStep: parent?.step ?? -1 });
  }
  return placed;
}

export function fingerprintKit({
  manifest,
  kernel,
  initrd,
}: Pick<Finding, "manifest" | "kernel" | "initrd">): string {
  return sha256([kernel.digest, initrd.digest, manifest.disks[0].digest].join(" "));
}

/** The most that each member may hold, beside the parts, whose sizes the finding gives. */
export const MOST_BYTES = {
  "finding.json": 64 << 20,
  commands: 512 << 20,
  trail: 64 << 20,
  "notebook.js": 8 << 20,
};
