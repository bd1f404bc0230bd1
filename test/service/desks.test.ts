import { EventEmitter } from "node:events";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { createDesks } from "../../server/http/service/desks.ts";
import { makeFolder } from "../support/session.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** `open` has the ids of the runs whose sessions are open. `visit` gives the connection that it used. */
function setUp() {
  const [folder, open] = [makeFolder(), new Set()];
  const service = {
    runs: { findNotebookFolder: () => folder },
    async openSession({ id }) {
      open.add(id);
      return { name: id, close: async () => open.delete(id) };
    },
  };
  const desks = createDesks(service, folder);
  async function visit(id) {
    const socket = new EventEmitter();
    const raw = new Request(`http://127.0.0.1/runs/${id}/notebook/api/describe`, {
      method: "POST",
      body: "{}",
    });
    const response = await desks.answer({ id }, { req: { raw }, env: { incoming: { socket } } });
    expect((await response.json()).result.system).toBe(id);
    return socket;
  }
  return { desks, open, visit };
}

test("a run's session stays while a page is connected, and closes some time after the last has gone", async () => {
  const { open, visit } = setUp();
  const [one, other] = [await visit("a"), await visit("a")];
  one.emit("close");
  await vi.advanceTimersByTimeAsync(3600_000);
  other.emit("close");
  await vi.advanceTimersByTimeAsync(10_000);
  expect([...open]).toEqual(["a"]);
  await vi.advanceTimersByTimeAsync(3600_000);
  expect([...open]).toEqual([]);
});

test("a ninth run's notebook takes the place of one that nobody uses, and otherwise is refused", async () => {
  const { desks, open, visit } = setUp();
  const sockets = await Promise.all([..."abcdefgh"].map(visit));
  await expect(visit("i")).rejects.toThrow(/8 runs are open/);
  sockets[2].emit("close");
  await visit("i");
  expect([...open].join("")).toBe("abdefghi");
  await desks.close();
  expect(open.size).toBe(0);
});
