// The page hands replies to the worker through shared memory, because a worker that is blocked in a call cannot
// receive messages. The memory holds a header of two integers, and then one piece of the reply.
import type { NamedMoment } from "../../../protocol/http.ts";
import type { Report } from "../../../protocol/output.ts";

export type WorkerMessage =
  | { kind: "call"; name: string; args: unknown }
  /** The notebook's branches and moments so far. It comes before each call that may run the system for long. */
  | { kind: "names"; names: NamedMoment[] }
  | { kind: "report"; report: Report }
  /** The worker has copied one piece of a long reply, and wants the next piece. */
  | { kind: "more" };

const PIECE_BYTES = 1 << 20;
const HEADER_BYTES = 8;
/** The indexes of the header's integers. */
const [IS_FULL, TOTAL_BYTES] = [0, 1];

export function createMailbox(): SharedArrayBuffer {
  return new SharedArrayBuffer(HEADER_BYTES + PIECE_BYTES);
}

/** Each step of the generator puts the next piece of the text in the mailbox. */
export function* sendPieces(mailbox: SharedArrayBuffer, text: string): Generator<void> {
  const header = new Int32Array(mailbox, 0, 2);
  const bytes = new TextEncoder().encode(text);
  for (let offset = 0; ; offset += PIECE_BYTES) {
    new Uint8Array(mailbox, HEADER_BYTES).set(bytes.subarray(offset, offset + PIECE_BYTES));
    header[TOTAL_BYTES] = bytes.length;
    Atomics.store(header, IS_FULL, 1);
    Atomics.notify(header, IS_FULL);
    if (offset + PIECE_BYTES >= bytes.length) return;
    yield;
  }
}

/** Blocks until every piece of a text has arrived, and gives the text. */
export function receivePieces(mailbox: SharedArrayBuffer, askForMore: () => void): string {
  const header = new Int32Array(mailbox, 0, 2);
  let bytes: Uint8Array | undefined;
  for (let offset = 0; ; offset += PIECE_BYTES) {
    // The notification for the previous piece can arrive late, so the flag is checked again after each wake-up.
    while (Atomics.load(header, IS_FULL) === 0) Atomics.wait(header, IS_FULL, 0);
    bytes ??= new Uint8Array(header[TOTAL_BYTES]);
    bytes.set(new Uint8Array(mailbox, HEADER_BYTES, Math.min(PIECE_BYTES, bytes.length - offset)), offset);
    Atomics.store(header, IS_FULL, 0);
    if (offset + PIECE_BYTES >= bytes.length) return new TextDecoder().decode(bytes);
    askForMore();
  }
}
