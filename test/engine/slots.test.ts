import { setImmediate as settle } from "node:timers/promises";
import { expect, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { createSlots } from "../../server/replay/slots.ts";

/** Queues background work that takes a slot and never ends. Gives a function that counts those running. */
function flood(slots, count) {
  let running = 0;
  for (let i = 0; i < count; i++) {
    slots.inBackground(async () => {
      await slots.take(silentTask);
      running++;
      await new Promise(() => {});
    });
  }
  return () => running;
}

test.each([1, 3, 64])("%i jobs all run at once, whatever the number of cores", async (jobs) => {
  const countRunning = flood(createSlots(jobs), 100);
  await settle();
  expect(countRunning()).toBe(jobs);
});

test("background work leaves slots for the page, and a stopped wait takes none", async () => {
  const slots = createSlots(4);
  flood(slots, 100);
  await settle();
  const [free] = [await slots.take(silentTask), await slots.take(silentTask)];

  const stop = new AbortController();
  const labels = [];
  const stopped = slots.take({ signal: stop.signal, progress: ({ label }) => labels.push(label) });
  const next = slots.take(silentTask);
  stop.abort();
  await expect(stopped).rejects.toMatchObject({ code: "stopped" });
  expect(labels).toEqual(["Waiting for other work to finish"]);
  free();
  expect(await next).toBeTypeOf("function");
});
