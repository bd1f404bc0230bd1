import { MultiverseError } from "../protocol/errors.ts";
import type { MomentRef } from "../protocol/history.ts";
import { type Arguments, type OperationName, operations, type Results } from "../protocol/operations.ts";
import type { MomentResult } from "../protocol/traits.ts";
import type { Backend } from "./backend.ts";
import type { Oddities } from "./remarks.ts";

/** The backend for one run of a notebook. It records how far branches got, and whether the run must end. */
export interface WatchedBackend extends Backend {
  /**
   * True after Stop, or if the system failed to start. Every later call then fails too, even if a cell caught
   * the error.
   */
  hasEnded(): boolean;
  /** Throws the error that ended the run, if there is such an error. */
  throwIfEnded(): void;
  /** Lists the furthest moment that the notebook has run to on each timeline. */
  listReached(): MomentRef[];
  /** Gives what has been odd about the calls since this was last asked. */
  takeOddities(): Oddities;
}

export function watchBackend(backend: Backend): WatchedBackend {
  const reached = new Map<string, MomentRef>();
  let oddities: Oddities = { failures: [] };
  let fatalError: MultiverseError | undefined;

  function throwIfEnded(): void {
    if (fatalError) throw fatalError;
  }

  function recordReached(result: MomentResult): void {
    const moment = "moment" in result ? result.moment : result;
    if (moment.step > (reached.get(moment.input_hash)?.step ?? -1)) reached.set(moment.input_hash, moment);
  }

  function recordOddity(name: OperationName, args: unknown, result: unknown): void {
    if (name === "run") {
      const command = { args: args as Arguments<"run">, result: result as Results["run"] };
      if (command.result.exit_code !== 0) oddities.failures.push(command);
    }
    if (name === "rewind") {
      const [{ vtime }, got] = [args as Arguments<"rewind">, result as MomentRef];
      // The server rounds to nanoseconds, which may put the step a little after the time.
      if (got.vtime > vtime + 1e-9) oddities.overshoot ??= { vtime, got };
    }
  }

  return {
    throwIfEnded,
    takeOddities() {
      const taken = oddities;
      oddities = { failures: [] };
      return taken;
    },
    hasEnded: () => fatalError !== undefined,
    listReached: () => [...reached.values()],
    call(name, args) {
      throwIfEnded();
      try {
        const result = backend.call(name, args);
        if (operations[name].advances) recordReached(result as MomentResult);
        recordOddity(name, args, result);
        return result;
      } catch (error) {
        if (error instanceof MultiverseError && ["stopped", "setup"].includes(error.code)) fatalError = error;
        throw error;
      }
    },
  };
}
