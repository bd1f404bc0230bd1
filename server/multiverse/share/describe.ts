import { statSync } from "node:fs";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Mark, NewEvent } from "../../director/state.ts";
import type { Task } from "../../host/task.ts";
import type { Store } from "../store/database.ts";
import { type EventRow, toEvent } from "../store/events.ts";
import { findHardware, readManifest } from "../store/manifests.ts";
import { describeMoment, getStep, type Moment, type Stretch, walkBack } from "../store/moments.ts";
import { readInput } from "../store/timelines.ts";
import type { Engine } from "../travel.ts";
import { digestRam } from "../verify.ts";
import { type Blob, type Finding, fingerprintKit, type Leg, type Recorded, TRAIL_BYTES } from "./finding.ts";
import { digestFile } from "./parts.ts";
import { DECIDED_EVENTS, DECIDED_MARKS } from "./schema.ts";

const AMONG = "IN (SELECT value FROM json_each(?))";

function readDecisions(store: Store, { timeline: { key }, lastStep }: Stretch): Recorded[] {
  const rows = store.all<{ step: number; commands: Buffer; state: string }>(
    "SELECT step, commands, state FROM decisions WHERE timeline = ? AND step <= ? ORDER BY step",
    key,
    lastStep,
  );
  const decisions = new Map<number, Recorded>(
    rows.map((row) => [row.step, { ...row, state: JSON.parse(row.state), events: [], marks: [] }]),
  );
  const events = `SELECT * FROM events WHERE owner = ? AND step <= ? AND kind ${AMONG} ORDER BY position`;
  for (const row of store.all<EventRow>(events, key, lastStep, JSON.stringify(DECIDED_EVENTS))) {
    const { index: _, moment: __, ...event } = toEvent(row, { owner: key, first: 0, end: 0, shift: 0 });
    decisions.get(row.step)?.events.push(event satisfies NewEvent);
  }
  const marks = `SELECT step, type, subject, value FROM marks WHERE timeline = ? AND step <= ? AND type ${AMONG} ORDER BY rowid`;
  for (const { step, ...mark } of store.all<Mark & { step: number }>(
    marks,
    key,
    lastStep,
    JSON.stringify(DECIDED_MARKS),
  ))
    decisions.get(step)?.marks.push(mark);
  return [...decisions.values()];
}

/** The recorded history of a moment. */
export function readHistory(store: Store, moment: Moment): Pick<Finding, "legs" | "trail"> {
  const trail = Buffer.alloc((moment.step + 1) * TRAIL_BYTES);
  const legs = [...walkBack(moment)].reverse().map((stretch): Leg => {
    const { timeline, lastStep } = stretch;
    const sql = "SELECT step, digest FROM steps WHERE timeline = ? AND step <= ?";
    for (const { step, digest } of store.iterate<Pick<Moment, "step" | "digest">>(
      sql,
      timeline.key,
      lastStep,
    ))
      digest.copy(trail, step * TRAIL_BYTES, 0, TRAIL_BYTES);
    const { step, ns, digest } = getStep(store, timeline, lastStep);
    const decisions = readDecisions(store, stretch);
    return { input: readInput(store, timeline), step, ns, digest: digest.toString("hex"), decisions };
  });
  return { legs, trail };
}

async function describeBlob(path: string, task: Task): Promise<Blob> {
  const { size } = statSync(path);
  return { digest: await digestFile(path, Math.max(size, 1), task), size };
}

/** Takes a VM to the moment, for the hash of its RAM. */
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
