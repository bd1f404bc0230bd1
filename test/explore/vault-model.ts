// A model of test/fixtures/vault.c. Each step tries a digit. A right one runs the next wheel's first code, and any try at
// that wheel its second, so the last new code is mostly a dead end.
import { createHash } from "node:crypto";

const STEPS_PER_SECOND = 50;

/** A number from 0 to 1 that follows from `parts`. */
export const draw = (...parts) => createHash("sha256").update(parts.join()).digest().readUInt32LE() / 2 ** 32;

export function placeInVault(input_hash, step, wheel) {
  return { id: `${input_hash}-${step}`, input_hash, step, vtime: step / STEPS_PER_SECOND, wheel };
}

/** Gives what a rollout sees and where it ends, or nothing if it opens the vault. */
export function tryVault(job) {
  const seen = new Map();
  let { step, wheel } = job.start;
  while (++step <= job.start.step + job.seconds * STEPS_PER_SECOND) {
    const blocks = [2 * wheel + 1];
    wheel = draw(job.seed, step) < 1 / 8 ? wheel + 1 : 0;
    if (wheel === 8) return undefined;
    const words = [...blocks, 2 * wheel].filter((block) => !seen.has(block));
    const observation = {
      is: "code",
      words: words.flatMap((word) => [word, 1]),
      moment: placeInVault(job.seed, step, wheel),
    };
    for (const word of words) seen.set(word, observation);
  }
  return { observations: [...new Set(seen.values())], end: placeInVault(job.seed, step - 1, wheel) };
}
