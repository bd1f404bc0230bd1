import type { FaultKind } from "../kind.ts";

/** Rounds to whole microseconds. Ten years of nanoseconds do not fit in a JavaScript number. */
function toNanoseconds(seconds: number): bigint {
  return BigInt(Math.round(seconds * 1e6)) * 1000n;
}

/** Moves the date of all containers, and moves it back when the fault ends. Overlapping skips add up. */
export const skip: FaultKind<"skip"> = {
  check: (fault) => fault,
  listAffected: () => [],
  draw: (pick) => ({ offset: pick([-1, 1]) * pick([0.1, 1, 10, 60, 3600]) }),
  begin({ commands, state: { faults } }, { fault }) {
    commands.push(["skip", toNanoseconds(fault.offset)]);
    // Forward skips are not counted, since they may end first.
    const backward = faults.active.reduce(
      (sum, other) => sum + (other.fault.name === "skip" ? Math.min(other.fault.offset, 0) : 0),
      0,
    );
    faults.most_skipped_back = Math.max(faults.most_skipped_back, -backward);
  },
  end: (turn, { fault }) => turn.commands.push(["skip", -toNanoseconds(fault.offset)]),
};
