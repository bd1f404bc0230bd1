// Gathers the events of `calls`, `syscalls` and `last_write`.
import { MultiverseError } from "../../../protocol/errors.ts";
import { type GuestNumber, MAX_TRACED_EVENTS, type Trace, type TracedEvent } from "../../../protocol/past.ts";
import { FrameTable } from "../../profile/frame-table.ts";
import { describeMoment } from "../../store/moments.ts";
import type { Past } from "../past.ts";
import { captureStack } from "../stack.ts";

export function toHex(value: bigint | number): string {
  return `0x${BigInt.asUintN(64, BigInt(value)).toString(16)}`;
}

/** `value` is signed. */
export function toGuestNumber(value: bigint): GuestNumber {
  return Number.isSafeInteger(Number(value)) ? Number(value) : toHex(value);
}

/** Writes a number for a line of the log: in hex if it is large enough to be an address. */
export function formatNumber(value: bigint): string {
  return value > -(2n ** 20n) && value < 2n ** 22n ? `${value}` : toHex(value);
}

export function refuseLongTrace(vtime: number): MultiverseError {
  return new MultiverseError(
    "input",
    `A trace holds at most ${MAX_TRACED_EVENTS.toLocaleString("en")} events, and this one had more by ` +
      `${vtime.toFixed(6)} s. Choose a shorter stretch, or give \`limit\` to get only the first few.`,
  );
}

export class Tracer {
  readonly #past: Past;
  readonly #limit: number | undefined;
  readonly #events: TracedEvent[] = [];
  readonly #table = new FrameTable();
  readonly #stacks = new Map<string, number>();

  /** With a `limit` the trace ends there. Without one, too many events are an error. */
  constructor(past: Past, limit?: number) {
    this.#past = past;
    this.#limit = limit;
  }

  get isFull(): boolean {
    return this.#events.length === this.#limit;
  }

  /** Makes an event of the current thread, which `add` can then put in the trace. */
  describe(text: string, fields: TracedEvent["fields"]): TracedEvent {
    const { current, ns, step } = this.#past.guest;
    const { container = "", pid } = current.process;
    const moment = describeMoment(this.#past.findMoment(step + 1));
    return { moment, vtime: ns / 1e9, container, pid, tid: current.tid, text, fields };
  }

  /** Gives the number of the current thread's stack in the trace. */
  async numberStack(): Promise<number> {
    const key = (await captureStack(this.#past.guest.current)).map((frame) => this.#table.add(frame)).join();
    if (!this.#stacks.has(key)) this.#stacks.set(key, this.#stacks.size);
    return this.#stacks.get(key) as number;
  }

  add(event: TracedEvent): void {
    if (this.#events.push(event) > MAX_TRACED_EVENTS) throw refuseLongTrace(event.vtime);
  }

  async finish(): Promise<Trace> {
    const frames = await this.#table.listFrames(this.#past.options.task);
    const stacks = [...this.#stacks.keys()].map((key) =>
      key ? key.split(",").flatMap((id) => frames[Number(id)]) : [],
    );
    return { events: this.#events, stacks };
  }
}
