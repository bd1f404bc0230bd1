import { fail, type Place } from "./place.ts";

// These limits stop anchors, variables and includes that multiply each other. Real projects stay far below them.
export const maxFileBytes = 2 ** 20;
export const maxValueLength = 2 ** 20;
export const maxDepth = 64;

const totalLimits = {
  files: { limit: 500, remedy: "Include or extend fewer files." },
  values: { limit: 100_000, remedy: "Use fewer aliases of aliases, or shorter chains of extends." },
  characters: { limit: 16_000_000, remedy: "Move long text into files and mount them." },
};

/** How many files, values and characters a project has expanded to so far. */
export type Tally = Record<keyof typeof totalLimits, number>;

export function createTally(): Tally {
  return { files: 0, values: 0, characters: 0 };
}

/** Fails at `place` if the project has now passed its limit. */
export function addToTally(tally: Tally, what: keyof Tally, amount: number, place: Place): void {
  tally[what] += amount;
  const { limit, remedy } = totalLimits[what];
  if (tally[what] <= limit) return;
  fail(
    { ...place, key: "" },
    `The project expands to more than ${limit.toLocaleString("en")} ${what}. ${remedy}`,
  );
}
