import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { PATIENCE_MS, startHarness } from "./harness.ts";

/** One harness for a whole file. An exception that escapes on any page fails the test. */
export function useHarness(system?: string) {
  const harness = {} as Awaited<ReturnType<typeof startHarness>>;
  beforeAll(async () => void Object.assign(harness, await startHarness(system)));
  afterEach(async () => expect(await harness.reset()).toEqual([]));
  afterAll(() => harness.close?.());
  return harness;
}

/** Like `expect`, but it asks again until the assertion holds. */
export function eventually(read: () => unknown) {
  return expect.poll(read, { timeout: PATIENCE_MS });
}
