import { readFile } from "node:fs/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import { beginInspection, type Inspection } from "../director/inspection.ts";
import { parseTag } from "../director/tags.ts";
import type { Task } from "../host/task.ts";
import { encodeCommands } from "../machine/commands.ts";
import { type Engine, readWorld } from "../replay/travel.ts";
import { runSlice, SNAPSHOT_WHEN, saveIfDue } from "../replay/vm.ts";
import { readState } from "../store/decisions.ts";
import { findStoredFile, rememberFile, type StoredFile } from "../store/files.ts";
import type { Moment } from "../store/moments.ts";
import { hashId } from "../store/timelines.ts";

/** A script that prints nothing for this much virtual time has failed. Some files, such as /proc/kmsg, never end. */
const MAX_SILENT_NS = 120e9;
const MAX_BYTES = 16 * 2 ** 30;

export interface InspectionRequest extends Inspection {
  /** What the progress line says. */
  label: string;
  /** Words the error for a script that failed, given its stderr. */
  refuse(complaint: string): string;
  /** Alters the output on its way to the store. */
  edit?(output: AsyncIterable<Buffer>): AsyncIterable<Buffer>;
}

async function* streamOutput(
  { store, pool }: Engine,
  moment: Moment,
  request: InspectionRequest,
  task: Task,
): AsyncGenerator<Buffer> {
  const state = readState(store, moment.timeline, moment.step);
  let commands: Uint8Array = encodeCommands(beginInspection(readWorld(store, moment), state, request));
  const vm = await pool.acquire(moment, task);
  try {
    await saveIfDue(vm, SNAPSHOT_WHEN.forking);
    let [size, heardAt, complaint] = [0, moment.ns, ""];
    for (;;) {
      task.progress({ label: request.label, done: size, unit: "bytes" });
      const steps = await runSlice(vm.machine, commands, { types: ["exited"] }, task);
      commands = new Uint8Array();
      const chunks: Buffer[] = [];
      let exitCode: number | undefined;
      for (const { ns, records } of steps) {
        for (const record of records.filter(({ tag }) => parseTag(tag).role === "inspect")) {
          heardAt = ns;
          if (record.type === "stdout") chunks.push(record.data);
          if (record.type === "stderr") complaint = (complaint + record.data.toString()).slice(0, 500);
          if (record.type === "exited") exitCode = record.value;
        }
        if (ns - heardAt > MAX_SILENT_NS)
          throw new MultiverseError("input", request.refuse("reading it never ends"));
      }
      const bytes = Buffer.concat(chunks);
      size += bytes.length;
      if (size > MAX_BYTES)
        throw new MultiverseError("input", request.refuse("it is over the limit of 16 GiB"));
      if (exitCode)
        throw new MultiverseError("input", request.refuse(complaint.trim() || `exit code ${exitCode}`));
      yield bytes;
      if (exitCode === 0) return;
    }
  } finally {
    await pool.abandon(vm);
  }
}

/**
 * Runs a script on a fork that is then thrown away, so it leaves no trace in history. Gives its stdout as a
 * stored file.
 */
export function inspect(
  engine: Engine,
  moment: Moment,
  request: InspectionRequest,
  task: Task,
): Promise<StoredFile> {
  const key = hashId(
    moment.timeline.id,
    moment.step,
    request.container,
    request.script,
    request.args,
    request.stdin,
  );
  const { edit = (output) => output } = request;
  return rememberFile(engine.store, { key, multiverse: moment.timeline.multiverse }, () =>
    edit(streamOutput(engine, moment, request, task)),
  );
}

/** Like `inspect`, but gives undefined if the script fails. */
export function inspectIfAble(
  engine: Engine,
  moment: Moment,
  request: InspectionRequest,
  task: Task,
): Promise<StoredFile | undefined> {
  return inspect(engine, moment, request, task).catch((error) => {
    if (error instanceof MultiverseError && error.code === "input") return undefined;
    throw error;
  });
}

export async function inspectText(
  engine: Engine,
  moment: Moment,
  request: InspectionRequest,
  task: Task,
): Promise<string> {
  const { id } = await inspect(engine, moment, request, task);
  return readFile(findStoredFile(engine.store, id), "utf8");
}
