import { MultiverseError } from "../../protocol/errors.ts";
import type { GuestRam, Stop } from "./machine.ts";
import { garbledMailbox, parseSteps, RECORD_TYPES, type Step } from "./records.ts";

// The mailbox is the RAM that the host and the agent share. These addresses match guest/agent/mailbox.c.
export const MAILBOX_AT: number = 128 << 20;
export const MAILBOX_SIZE: number = 8 << 20;
const STOP_AT = MAILBOX_AT;
const STEP_AT = MAILBOX_AT + 32;
const LOG_SIZE_AT = MAILBOX_AT + 48;
const INBOX_AT = MAILBOX_AT + 4096;
const LOG_AT = MAILBOX_AT + (2 << 20);
const LOG_FULL = 1 << 20;
const NEVER = 2n ** 64n - 1n;

function readNumber(ram: GuestRam, address: number): number {
  const bytes = Buffer.allocUnsafe(8);
  ram.read(bytes, address);
  return Number(bytes.readBigUInt64LE());
}

export function readStep(ram: GuestRam): number {
  return readNumber(ram, STEP_AT);
}

/** Writes the commands and the stop for the next run. Gives the offset in the log at which that run's records begin. */
export function postCommands(ram: GuestRam, commands: Uint8Array, stop: Stop): number {
  if (commands.length > LOG_AT - INBOX_AT) {
    throw new MultiverseError(
      "input",
      "More than 2 MB of commands were sent at once. Put large data in a file.",
    );
  }
  if (commands.length > 0) ram.write(commands, INBOX_AT);
  const types = (stop.types ?? []).reduce((mask, type) => mask | (1 << RECORD_TYPES.indexOf(type)), 0);
  const limits = [stop.step, stop.ns].map((limit) =>
    limit === undefined || limit > Number.MAX_SAFE_INTEGER ? NEVER : BigInt(Math.ceil(limit)),
  );
  ram.write(
    new Uint8Array(BigUint64Array.of(...limits, BigInt(types), BigInt(commands.length)).buffer),
    STOP_AT,
  );
  const used = readNumber(ram, LOG_SIZE_AT);
  return used >= LOG_FULL ? 0 : used;
}

/**
 * Asks the guest to pause at its next step. A paused guest's RAM always holds these zeros, so it shows no trace of
 * the host's wishes. Writing them under a running guest is safe, since the agent runs the same instructions either way.
 */
export function clearStop(ram: GuestRam): void {
  ram.write(new Uint8Array(24), STOP_AT);
}

export function readSteps(ram: GuestRam, from: number, hasHalted = false): Step[] {
  const to = readNumber(ram, LOG_SIZE_AT);
  if (to < from || LOG_AT + to > MAILBOX_AT + MAILBOX_SIZE) throw garbledMailbox();
  const log = Buffer.allocUnsafe(to - from);
  ram.read(log, LOG_AT + from);
  return parseSteps(log, hasHalted);
}
