import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { crc32 } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../server/multiverse/store/database.ts";
import { DamagedSnapshot, restoreSnapshot } from "../../server/multiverse/store/restore.ts";
import { findSnapshotFile, SNAPSHOT_FORMAT } from "../../server/multiverse/store/snapshot-files.ts";
import { createMemory, PAGE } from "../reliability/support.ts";
import { makeFolder } from "../support/session.ts";
import { FIXTURES } from "./support.ts";

const moment = { digest: Buffer.from("digest") };

/** Two snapshots of four pages. The second shares one page with the first, and has changed another. */
function openFixture() {
  const store = openStore(makeFolder());
  onTestFinished(() => store.close());
  cpSync(join(FIXTURES, `snapshot-${SNAPSHOT_FORMAT}`), store.folder("snapshots"), { recursive: true });
  return store;
}

test("a snapshot of today's format restores", async () => {
  const machine = createMemory(4);
  await restoreSnapshot(openFixture(), 2, moment, machine);
  expect(`${machine.bytes}`).toBe([..."\0a\0c"].map((filler) => filler.repeat(PAGE)).join(""));
});

test("a snapshot of a newer format counts as damaged, and so is replayed", async () => {
  const store = openFixture();
  const path = findSnapshotFile(store, 2, "index");
  const body = serialize({ ...deserialize(readFileSync(path).subarray(4)), format: SNAPSHOT_FORMAT + 1 });
  writeFileSync(path, Buffer.concat([Buffer.from(Uint32Array.of(crc32(body)).buffer), body]));
  await expect(restoreSnapshot(store, 2, moment, createMemory(4))).rejects.toEqual(
    new DamagedSnapshot("wrong format"),
  );
});
