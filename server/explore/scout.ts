// Shrinking takes one attempt after another, and most of them fail. So workers run the next few at once, on the guess
// that each will fail. The attempts are still judged in order, which gives the same result as one machine would.
import type { Attempt } from "./attempt.ts";
import type { Claim, Helpers } from "./fleet.ts";

/**
 * Yields what a worker made of each of `attempts`, in order. Leaving the loop recalls those that were begun ahead of
 * their turn.
 */
export async function* scout(helpers: Helpers, attempts: Iterator<Attempt>): AsyncGenerator<Claim> {
  const fleet = await helpers.connect();
  const ahead: Promise<Claim>[] = [];
  try {
    for (;;) {
      while (ahead.length < Math.max(fleet.countSlots(), 1)) {
        const { done, value: attempt } = attempts.next();
        if (done) break;
        const claim = helpers.run({ attempt });
        // A guess that is recalled is never awaited.
        claim.catch(() => {});
        ahead.push(claim);
      }
      const next = ahead.shift();
      if (!next) return;
      yield await next;
    }
  } finally {
    fleet.recall();
  }
}
