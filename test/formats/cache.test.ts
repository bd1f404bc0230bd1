import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { remember } from "../../server/host/cache.ts";
import { silentTask } from "../../server/host/task.ts";
import { recall } from "../../src/connection/storage.ts";
import { makeFolder } from "../support/session.ts";

afterEach(() => vi.unstubAllEnvs());

test("a record in the cache serves only its own version, and one that cannot be read is made again", async () => {
  const name = "7d65de9499a023568805d21aaca8329215fcb9a4ea389169b6ee6a75add5797b.json";
  const cache = makeFolder({ [`records/${name}`]: '{"made":"by release 1"}' });
  vi.stubEnv("MULTIVERSE_CACHE", cache);
  const load = (version) =>
    remember({ key: ["sample", version], files: () => [], make: async () => ({ made: "now" }) }, silentTask);
  expect(await load(2)).toEqual({ made: "now" });
  expect(await load(1)).toEqual({ made: "by release 1" });
  writeFileSync(join(cache, "records", name), "{");
  expect(await load(1)).toEqual({ made: "now" });
  expect(readdirSync(join(cache, "records"))).toHaveLength(2);
});

test("the browser's storage gives a draft of format 1, and none of another", () => {
  const items = {
    "multiverse/1/draft//notebooks/till.js": '{"source":"print(1)","base":null}',
    "multiverse/2/draft//notebooks/door.js": '{"text":"print(2)"}',
  };
  const storage = { getItem: (key) => items[key] ?? null };
  expect(recall("draft//notebooks/till.js", storage)).toEqual({ source: "print(1)", base: null });
  expect(recall("draft//notebooks/door.js", storage)).toBeUndefined();
});
