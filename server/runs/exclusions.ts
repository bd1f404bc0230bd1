// `antithesis.fault_exclusions`: a pattern for the containers that no random fault may strike.
import { runInNewContext } from "node:vm";
import { MultiverseError } from "../../protocol/errors.ts";
import { FAULT_DEFINITIONS } from "../../protocol/faults.ts";
import type { System } from "../compose/system.ts";

/** A pattern can take for ever to match, and the service does nothing else meanwhile. */
const MATCH_LIMIT_MS = 3000;

export function compileExclusions(pattern: string): RegExp {
  try {
    return new RegExp(pattern);
  } catch (error) {
    throw new MultiverseError(
      "input",
      `antithesis.fault_exclusions: ${(error as Error).message}. Use JavaScript's syntax.`,
    );
  }
}

/** Spares the matching containers from every fault, and gives how many there are. */
export function excludeFromFaults({ containers }: System, pattern: string): number {
  const context = { names: containers.map(({ name }) => name), pattern: compileExclusions(pattern) };
  let matched: string[];
  try {
    matched = runInNewContext("names.filter((name) => pattern.test(name))", context, {
      timeout: MATCH_LIMIT_MS,
    });
  } catch {
    throw new MultiverseError("input", "antithesis.fault_exclusions takes too long to match. Simplify it.");
  }
  for (const container of containers)
    if (matched.includes(container.name)) container.spared = FAULT_DEFINITIONS.map(({ name }) => name);
  return matched.length;
}
