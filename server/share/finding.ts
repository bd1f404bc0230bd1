import type { Input } from "../director/inputs.ts";
import { sha256 } from "../host/cache.ts";
import type { KitRecipe } from "../kit/describe.ts";
import type { Manifest } from "../store/manifests.ts";
import type { RecordedDecision } from "../store/recorded-decisions.ts";
import { hashId } from "../store/timelines.ts";

/** Raise this with any change to the file, and go on reading the old ones. docs/sharing.md describes it. */
export const FINDING_FORMAT = 2;

/** Of each step's digest, the bytes that a finding keeps: enough to tell at which step a replay diverges. */
export const DIGEST_PREFIX_BYTES = 2;

/** What one timeline adds to the history. */
export interface Segment {
  /** The input that began the timeline, at the last step of the segment before. The first segment has none. */
  input?: Input;
  /** The segment's last step, with that step's virtual time and its whole digest in hex. */
  step: number;
  ns: number;
  digest: string;
  /** The director's decisions, in order. The first is at step 0, or carries out the input. */
  decisions: RecordedDecision[];
}

export interface Blob {
  /** SHA-256, in hex. */
  digest: string;
  size: number;
}

/** All that it takes to reach one moment, except for the bytes of the kit and the images. */
export interface Finding {
  moment: string;
  /** The hash of guest RAM at that moment. */
  ram: string;
  manifest: Manifest;
  /** With the first disk, these make up the manifest's `kit`. */
  kernel: Blob;
  initrd: Blob;
  /** How to make the kit again. Format 1 has none, nor does a file that holds the kit itself. */
  recipe?: KitRecipe;
  /** One for each timeline, from the boot on. finding.json calls them `legs`. */
  segments: Segment[];
  /** The first bytes of every step's digest, from step 0. The archive calls this member `trail`. */
  digestPrefixes: Buffer;
  notebook?: { name: string; source: string };
}

/** A segment with the id of its timeline. */
export interface IdentifiedSegment extends Segment {
  id: string;
  /** The step at which the timeline forks from the segment before, or -1 for the first segment. */
  forkStep: number;
}

/** Works out each segment's timeline id from the manifest and the inputs, as the store would. */
export function identifySegments({
  manifest,
  segments,
}: Pick<Finding, "manifest" | "segments">): IdentifiedSegment[] {
  const identified: IdentifiedSegment[] = [];
  for (const segment of segments) {
    const parent = identified.at(-1);
    const id = parent ? hashId(parent.id, parent.step, segment.input) : hashId(manifest);
    identified.push({ ...segment, id, forkStep: parent?.step ?? -1 });
  }
  return identified;
}

export function fingerprintKit({
  manifest,
  kernel,
  initrd,
}: Pick<Finding, "manifest" | "kernel" | "initrd">): string {
  return sha256([kernel.digest, initrd.digest, manifest.disks[0].digest].join(" "));
}

/** The size limit of each member of the archive, except for the parts, whose sizes the finding gives. */
export const MAX_MEMBER_BYTES = {
  "finding.json": 64 << 20,
  commands: 512 << 20,
  trail: 64 << 20,
  "notebook.js": 8 << 20,
  programs: 128 << 20,
};
