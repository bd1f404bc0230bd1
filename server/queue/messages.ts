// What coordinators and workers tell each other. All of it is JSON.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { MomentRef } from "../../protocol/history.ts";
import { DIRECTOR_VERSION } from "../director/state.ts";
import type { Order, SentOutcome } from "../explore/job-messages.ts";
import { packageFolder } from "../host/folders.ts";
import { nameShipped, readPrograms } from "../kit/programs.ts";
import { type EmulatorBuild, MACHINE_VERSION } from "../machine/machine.ts";
import type { Blob } from "../share/finding.ts";

/** Raise this with any change to the messages. An entry's `release`, `jobs`, `beat` and `life` must stay. */
const PROTOCOL = 1;

/** Names what a worker brings of its own that bears on history or on messages. It must equal the coordinator's. */
export function describeRelease(): string {
  const { version } = JSON.parse(readFileSync(join(packageFolder, "package.json"), "utf8"));
  const plugin = nameShipped(readPrograms()[2]).slice(0, 8);
  return `${version} (queue ${PROTOCOL}, machine ${MACHINE_VERSION}, director ${DIRECTOR_VERSION}, plugin ${plugin})`;
}

export interface Role {
  release: string;
  /** How many orders a worker runs at once. A coordinator has none. */
  jobs?: number;
  /** A coordinator raises this to recall every order that it has sent so far. */
  epoch?: number;
}

/** What the roster says of a member. */
export interface Entry extends Role {
  beat: number;
  life: number;
}

/** The moment in whose history all of a coordinator's routes begin, and what it takes to get there. */
export interface Base {
  moment: MomentRef;
  digest: string;
  /** The moment as a finding's file, which names the kit and the images by their digests. */
  finding: Blob;
  /** The emulator. It has no files if it is one that a store cannot keep, and workers must then have their own. */
  emulator: { build: EmulatorBuild; files: (Blob & { name: string; isExecutable: boolean })[] };
}

interface Request {
  /** The coordinator's name. */
  from: string;
  /** The reply repeats this number. */
  ticket: number;
}

export type ToWorker =
  /** A worker gets no order from a coordinator before it has reached that one's base. */
  | (Request & { base: Base })
  | (Request & { order: Order; epoch: number })
  /** `dropped` says why the coordinator will send nothing more. */
  | { from: string; dropped: string };

/** A reply without an outcome says that the order was not begun. */
export interface Reply {
  ticket: number;
  outcome?: SentOutcome;
}

/** `want` asks for a blob's chunks, from the one at `index` on. */
export type ToCoordinator = Reply | { want: string; index: number };
