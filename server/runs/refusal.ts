import { MultiverseError } from "../../protocol/errors.ts";

/** A request that is well formed, but names nothing, comes too late, is too large, or must wait. */
export class Refusal extends MultiverseError {
  readonly reason: "unknown" | "ended" | "large" | "busy";

  constructor(reason: Refusal["reason"], message: string) {
    super("input", message);
    this.reason = reason;
  }
}
