import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { crc32 } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../server/store/database.ts";
import { restoreSnapshot } from "../../server/store/restore.ts";
import { DamagedSnapshot, findSnapshotFile, SNAPSHOT_FORMAT } from "../../server/store/snapshot-files.ts";
import { NO_BASE } from "../../server/store/snapshots.ts";
import { createMemory, PAGE } from "../reliability/support.ts";
import { makeFolder } from "../support/session.ts";
import { FIXTURES } from "./support.ts";

const moment = { digest: Buffer.from("digest") };

/** Two snapshots of four pages. The second shares one page with the first, and has changed another. */
function openFixture(format = SNAPSHOT_FORMAT) {
  const store = openStore(makeFolder());
  onTestFinished(() => store.close());
  cpSync(join(FIXTURES, `snapshot-${format}`), store.folder("snapshots"), { recursive: true });
  return store;
}

test("a snapshot of today's format restores", async () => {
  const machine = createMemory(4);
  await restoreSnapshot(openFixture(), 2, moment, { machine, base: NO_BASE });
  expect(`${machine.bytes}`).toBe([..."\0a\0c"].map((filler) => filler.repeat(PAGE)).join(""));
});

test("a snapshot of a newer format counts as damaged, and so is replayed", async () => {
  const store = openFixture();
  const path = findSnapshotFile(store, 2, "index");
  const body = serialize({ ...deserialize(readFileSync(path).subarray(4)), format: SNAPSHOT_FORMAT + 1 });
  writeFileSync(path, Buffer.concat([Buffer.from(Uint32Array.of(crc32(body)).buffer), body]));
  await expect(
    restoreSnapshot(store, 2, moment, { machine: createMemory(4), base: NO_BASE }),
  ).rejects.toEqual(new DamagedSnapshot("wrong format"));
});

test("a snapshot of format 1 is replayed too, since snapshots are only a cache", async () => {
  const from = { machine: createMemory(4), base: NO_BASE };
  await expect(restoreSnapshot(openFixture(1), 2, moment, from)).rejects.toThrow(DamagedSnapshot);
});
