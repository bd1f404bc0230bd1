import { MultiverseError } from "../../protocol/errors.ts";

/** In the order of `enum record_type` in guest/agent/agent.h. */
export const RECORD_TYPES = [
  "step",
  "stdout",
  "stderr",
  "started",
  "exited",
  "sink",
  "journal",
  "sample",
  "failed",
  "quiet",
  "profile",
  "control",
] as const;

export type RecordType = (typeof RECORD_TYPES)[number];

export type GuestRecord =
  /** `value` is the pid, or the exit code. */
  | { type: "started" | "exited"; tag: string; value: number }
  | { type: Exclude<RecordType, "step" | "started" | "exited">; tag: string; data: Buffer };

export interface Step {
  step: number;
  /** Virtual nanoseconds since boot. */
  ns: number;
  records: GuestRecord[];
  /** As the guest wrote them, time included: what the digest of history covers. */
  bytes: Buffer;
}

const HEADER_SIZE = 8;

export function garbledMailbox(): MultiverseError {
  return new MultiverseError(
    "machine",
    "The guest wrote garbage to its mailbox, so this history cannot go on. " +
      "A privileged process may have written to /dev/mem. Earlier moments still work: rewind and fork from one.",
  );
}

/**
 * Splits the guest's log into steps. The guest is untrusted, so every size is checked. A guest that has halted
 * may have left a step unfinished, or finished none; that is garbage from any other guest.
 */
export function parseSteps(log: Buffer, hasHalted = false): Step[] {
  const steps: Step[] = [];
  let records: GuestRecord[] = [];
  let stepStart = 0;
  for (let at = 0; at < log.length; ) {
    if (log.length - at < HEADER_SIZE) throw garbledMailbox();
    const type = RECORD_TYPES[log.readUInt16LE(at + 4)];
    const dataStart = at + HEADER_SIZE + log.readUInt16LE(at + 6);
    const end = dataStart + log.readUInt32LE(at);
    if (!type || end > log.length) throw garbledMailbox();
    const tag = log.toString("utf8", at + HEADER_SIZE, dataStart);
    const data = log.subarray(dataStart, end);
    if (type === "step") {
      if (data.length !== 16) throw garbledMailbox();
      const [step, ns] = [Number(data.readBigUInt64LE(0)), Number(data.readBigUInt64LE(8))];
      if (!Number.isSafeInteger(step) || !Number.isSafeInteger(ns)) throw garbledMailbox();
      steps.push({ step, ns, records, bytes: log.subarray(stepStart, end) });
      records = [];
      stepStart = end;
    } else if (type === "started" || type === "exited") {
      if (data.length !== 4) throw garbledMailbox();
      records.push({ type, tag, value: data.readInt32LE() });
    } else {
      records.push({ type, tag, data });
    }
    at = end;
  }
  if (!hasHalted && (records.length > 0 || steps.length === 0)) throw garbledMailbox();
  return steps;
}
