import { MultiverseError } from "../../protocol/errors.ts";
import { describeBriefly } from "./inspect.ts";

/** Checks and converts one kind of argument that notebooks pass. */
export interface Reader<Value> {
  /** Describes a valid value, to complete an error message that says "must be …". */
  expected: string;
  /** Gives the converted value, or undefined if the value is not valid. */
  read(value: unknown): Value | undefined;
  optional?: true;
}

type Values<Readers> = {
  [Name in keyof Readers]: Readers[Name] extends Reader<infer Value>
    ? Readers[Name] extends { optional: true }
      ? Value | undefined
      : Value
    : never;
};

export function inputError(message: string): MultiverseError {
  return new MultiverseError("input", message);
}

export function readArgument<Value>(call: string, value: unknown, reader: Reader<Value>): Value {
  const result = reader.read(value);
  if (result === undefined)
    throw inputError(`${call} takes ${reader.expected}, not ${describeBriefly(value)}.`);
  return result;
}

/** Reads an object of named arguments. Every error message lists the names that the call takes. */
export function readOptions<Readers extends Record<string, Reader<unknown>>>(
  call: string,
  options: unknown,
  readers: Readers,
): Values<Readers> {
  const names = Object.entries(readers).map(([name, reader]) => (reader.optional ? `${name}?` : name));
  const complain = (problem: string) => inputError(`${call} takes {${names.join(", ")}}, but ${problem}.`);
  if (!isRecord(options))
    throw complain(`got ${options === undefined ? "nothing" : describeBriefly(options)}`);
  const unknownName = Object.keys(options).find(
    (name) => !Object.hasOwn(readers, name) && name !== "required_by",
  );
  if (unknownName !== undefined) throw complain(`got \`${unknownName}\``);

  const values: Record<string, unknown> = {};
  for (const [name, reader] of Object.entries(readers)) {
    const given = options[name];
    if (given === undefined && reader.optional) continue;
    if (given === undefined) throw complain(`\`${name}\` is missing: give ${reader.expected}`);
    values[name] = reader.read(given);
    if (values[name] === undefined)
      throw complain(`\`${name}\` must be ${reader.expected}, not ${describeBriefly(given)}`);
  }
  return values as Values<Readers>;
}

/** True for an ordinary object, and false for arrays and for the API's objects, such as moments. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

export function optional<Value>(reader: Reader<Value>): Reader<Value> & { optional: true } {
  return { ...reader, optional: true };
}

export const aString: Reader<string> = {
  expected: "a string",
  read: (value) => (typeof value === "string" ? value : undefined),
};

export const aNumber: Reader<number> = {
  expected: "a number",
  read: (value) => (typeof value === "number" && Number.isFinite(value) ? value : undefined),
};

export const aPid: Reader<number> = {
  expected: "a process id, such as proc.pid",
  read(value) {
    // Text is accepted, so that the output of `pidof` can be passed as it is.
    const pid = typeof value === "string" ? Number(value) : value;
    return Number.isSafeInteger(pid) && (pid as number) > 0 ? (pid as number) : undefined;
  },
};

export const aBoolean: Reader<boolean> = {
  expected: "true or false",
  read: (value) => (typeof value === "boolean" ? value : undefined),
};

export const aDuration: Reader<number> = {
  expected: "a duration of zero or more, such as Time.seconds(5)",
  read: (value) => (typeof value === "number" && value >= 0 && value < Infinity ? value : undefined),
};

export type Callback = (...args: unknown[]) => unknown;

export const aFunction: Reader<Callback> = {
  expected: "a function",
  read: (value) => (typeof value === "function" ? (value as Callback) : undefined),
};

export function oneOf<const Choice extends string>(...choices: Choice[]): Reader<Choice> {
  return {
    expected: `one of ${choices.map((choice) => `"${choice}"`).join(", ")}`,
    read: (value) => choices.find((choice) => choice === value),
  };
}
