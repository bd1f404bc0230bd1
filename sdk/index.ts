// `multiverse-notebook/sdk`: properties for programs that run on Node.js. Outside the VM it records nothing.
import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync } from "node:fs";

/** Data that the report shows beside a property's example or counterexample. */
export type Details = Record<string, unknown>;

export type Check = (condition: boolean, details?: Details) => void;
export type Mark = (details?: Details) => void;

/** In the VM this is used in place of `$ANTITHESIS_OUTPUT_DIR`, which a parent process may not have passed on. */
const VM_OUTPUT_DIR = "/dev/multiverse/output";
const IS_IN_VM = existsSync(VM_OUTPUT_DIR);

const KINDS = {
  Always: { assert_type: "always", must_hit: true },
  AlwaysOrUnreachable: { assert_type: "always", must_hit: false },
  Sometimes: { assert_type: "sometimes", must_hit: true },
  Reachable: { assert_type: "reachability", must_hit: true },
  Unreachable: { assert_type: "reachability", must_hit: false },
};

function describe(details: Details | undefined): unknown {
  try {
    return JSON.parse(
      JSON.stringify(details ?? null, (_, value) => (typeof value === "bigint" ? `${value}` : value)),
    );
  } catch (error) {
    return { unprintable: String(error) };
  }
}

/**
 * Appends a record to the SDK's output file. It never throws, because an assertion must not change what the
 * program does.
 */
function emit(name: string, makeBody: () => unknown): void {
  const folder = IS_IN_VM ? VM_OUTPUT_DIR : process.env.ANTITHESIS_OUTPUT_DIR;
  if (!folder) return;
  const line = `${JSON.stringify({ [name]: makeBody() })}\n`;
  try {
    appendFileSync(`${folder}/sdk.jsonl`, line);
  } catch {
    // The process may have no file descriptor left. The VM's host also looks for records on stderr.
    if (IS_IN_VM) console.error("%s", `multiverse-notebook/sdk could not open sdk.jsonl: ${line.trimEnd()}`);
  }
}

function declare(display_type: keyof typeof KINDS, message: string): Check {
  const common = { id: message, message, display_type, ...KINDS[display_type] };
  emit("antithesis_assert", () => ({ ...common, hit: false, condition: false }));
  // Only the first pass and the first failure are recorded, since repeats would not change the verdict.
  const reported = new Set<boolean>();
  return (condition, details) => {
    if (reported.has(Boolean(condition))) return;
    reported.add(Boolean(condition));
    emit("antithesis_assert", () => ({
      ...common,
      hit: true,
      condition: Boolean(condition),
      details: describe(details),
    }));
  };
}

// Each function below declares a property, so that the report lists the property even if it is never reached.
// Call the function once, as your module loads. Call the function that it returns wherever you test the property.

/** Declares a property that passes if it is checked at least once and is never false. */
export const always = (message: string): Check => declare("Always", message);

/** Declares a property that passes if it is never false, even if it is never checked. */
export const alwaysOrUnreachable = (message: string): Check => declare("AlwaysOrUnreachable", message);

/** Declares a property that passes if it is true at least once. */
export const sometimes = (message: string): Check => declare("Sometimes", message);

/** Declares a point in the code that must be reached at least once. */
export function reachable(message: string): Mark {
  const check = declare("Reachable", message);
  return (details) => check(true, details);
}

/** Declares a point in the code that must never be reached. */
export function unreachable(message: string): Mark {
  const check = declare("Unreachable", message);
  return (details) => check(false, details);
}

/** Steers exploration toward histories in which the number grows. */
export function maximize(message: string): (value: number) => void {
  let best = Number.NEGATIVE_INFINITY;
  return (value) => {
    if (!(value > best)) return;
    best = value;
    const guidance = { id: message, message, guidance_type: "numeric", maximize: true, hit: true };
    emit("antithesis_guidance", () => ({ ...guidance, guidance_data: { left: value, right: 0 } }));
  };
}

/** Says that the system is ready for test commands and faults. */
export function setupComplete(details?: Details): void {
  emit("antithesis_setup", () => ({ status: "complete", details: describe(details) }));
}

/** Adds an event to `environment.sdk.all_events`. */
export function sendEvent(name: string, details?: Details): void {
  emit(name, () => describe(details));
}

/** Gives a number from 0 up to 1. Unlike `Math.random`, it asks the kernel each time, so reseeded forks differ. */
export function random(): number {
  return randomBytes(6).readUIntLE(0, 6) / 2 ** 48;
}

/** Picks an item with `random`. */
export function choose<Item>(items: readonly [Item, ...Item[]]): Item {
  return items[Math.floor(random() * items.length)];
}
