import type { MomentRef } from "../../protocol/history.ts";
import type { Backend } from "../backend.ts";
import {
  aDuration,
  aNumber,
  aString,
  inputError,
  isRecord,
  optional,
  type Reader,
  readArgument,
  readOptions,
} from "./arguments.ts";
import { aSource } from "./events/source.ts";
import { documented } from "./help.ts";
import { DEFAULT_TIMEOUT } from "./time.ts";
import { VIEW, type View } from "./view.ts";
import { findNextRow } from "./wait-until.ts";

// These members are keyed by symbols so that our code can use them and notebooks cannot.
const REF = Symbol("ref");
export const MOVE: unique symbol = Symbol("move");

export class Moment {
  readonly id: string;
  readonly input_hash: string;
  readonly vtime: number;
  readonly #backend: Backend;
  readonly #ref: MomentRef;

  constructor(backend: Backend, ref: MomentRef) {
    this.id = ref.id;
    this.input_hash = ref.input_hash;
    this.vtime = ref.vtime;
    this.#backend = backend;
    this.#ref = ref;
    Object.freeze(this);
  }

  branch(): Branch {
    return new Branch(this.#backend, this);
  }

  rewind(duration: unknown): Moment {
    const seconds = readDuration("rewind", duration);
    // Virtual time counts in nanoseconds. Without rounding, 0.3 - 0.1 would fall short of a step at 0.2.
    return this.rewind_to(Math.round((this.vtime - seconds) * 1e9) / 1e9);
  }

  rewind_to(time: unknown): Moment {
    const vtime = readArgument("rewind_to", time, aVirtualTime);
    if (vtime === this.vtime) return this;
    if (vtime > this.vtime) {
      throw inputError(
        `Cannot rewind from ${this.vtime} s to ${vtime} s, which is later. Use branch.wait to go forward.`,
      );
    }
    return new Moment(this.#backend, this.#backend.call("rewind", { moment: this.id, vtime }));
  }

  toString(): string {
    return this.id;
  }

  get [Symbol.toStringTag](): string {
    return "Moment";
  }

  get [REF](): MomentRef {
    return this.#ref;
  }

  [VIEW](): View {
    return { render: () => ({ kind: "moment", moment: this.#ref }) };
  }
}

export class Branch {
  readonly #backend: Backend;
  #end: Moment;

  constructor(backend: Backend, end: Moment) {
    this.#backend = backend;
    this.#end = end;
  }

  get end(): Moment {
    return this.#end;
  }

  branch(): Branch {
    return this.#end.branch();
  }

  wait(duration: unknown): void {
    const seconds = readDuration("wait", duration);
    this[MOVE](this.#backend.call("wait", { moment: this.#end.id, seconds }));
  }

  wait_until(options: unknown): unknown {
    const { until, timeout } = readOptions("wait_until", options, {
      until: aSource,
      timeout: optional(aDuration),
    });
    const start = toRef(this.#end);
    const row = findNextRow(this.#backend, until, start, timeout ?? DEFAULT_TIMEOUT);
    if (row.origin.moment.step > start.step) this[MOVE](row.origin.moment);
    return row.value;
  }

  send_input(options: unknown): void {
    const { input_bytes } = readOptions("send_input", options, { input_bytes: someBytes });
    const bytes = btoa(Array.from(input_bytes, (byte) => String.fromCharCode(byte)).join(""));
    this[MOVE](this.#backend.call("reseed", { moment: this.#end.id, bytes }));
  }

  toJSON(): object {
    return { end: this.#end };
  }

  get [Symbol.toStringTag](): string {
    return "Branch";
  }

  [MOVE](end: MomentRef): void {
    this.#end = new Moment(this.#backend, end);
  }

  [VIEW](): View {
    return { render: () => ({ kind: "branch", moment: toRef(this.#end) }) };
  }
}

documented(Moment.prototype, "Moment");
documented(Branch.prototype, "Branch");

export function toRef(moment: Moment): MomentRef {
  return moment[REF];
}

/** The global `Moment`. */
export function createMomentGlobal(backend: Backend): object {
  function from(given: unknown): Moment {
    if (given instanceof Moment) return given;
    // A moment that went through JSON still has its id.
    const id = isRecord(given) ? given.id : given;
    if (typeof id === "string") return new Moment(backend, backend.call("find_moment", { moment: id }));
    const readers = { input_hash: aString, vtime: aVirtualTime, session_id: optional(aString) };
    const { input_hash, vtime } = readOptions("Moment.from, unless given an id,", given, readers);
    return new Moment(backend, backend.call("find_moment_at", { input_hash, vtime }));
  }
  return documented(
    { from, [Symbol.hasInstance]: (value: unknown) => value instanceof Moment },
    "MomentConstructor",
  );
}

function readDuration(call: string, given: unknown): number {
  if (isRecord(given)) return readOptions(call, given, { duration: aDuration }).duration;
  return readArgument(call, given, aDuration);
}

/** Accepts a branch too, and gives the moment at its end. */
export const aMoment: Reader<Moment> = {
  expected: "a moment or a branch",
  read: (value) => (value instanceof Branch ? value.end : value instanceof Moment ? value : undefined),
};

export const aBranch: Reader<Branch> = {
  expected: "a branch, such as moment.branch()",
  read: (value) => (value instanceof Branch ? value : undefined),
};

const aVirtualTime: Reader<number> = {
  expected: "a virtual time in seconds",
  read: (value) => aNumber.read(typeof value === "string" && value.trim() ? Number(value) : value),
};

const someBytes: Reader<Uint8Array> = {
  expected: "one or more bytes: an array of whole numbers from 0 to 255, or a string",
  read(value) {
    const bytes = typeof value === "string" ? new TextEncoder().encode(value) : value;
    if (!(Array.isArray(bytes) || bytes instanceof Uint8Array) || bytes.length === 0) return undefined;
    return bytes.every((byte) => byte === (byte & 255)) ? Uint8Array.from(bytes) : undefined;
  },
};
