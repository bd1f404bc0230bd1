import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { sha256 } from "../../server/host/cache.ts";
import { findCache, packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { openHome } from "../../server/session/home.ts";
import { fingerprintKit, identifySegments } from "../../server/share/finding.ts";
import { readFinding } from "../../server/share/read-file.ts";
import { writeFinding } from "../../server/share/write-file.ts";
import { openStore } from "../../server/store/database.ts";
import { makeFolder } from "../support/session.ts";

export const STORED_FINDING = join(packageFolder, "test/fixtures/formats/finding-1.tar.gz");

/** A cache with the usual one's downloads, tools and boots, but with no kernel, initrd or disk except `images`. */
export function makeCacheWithoutKits(images = []) {
  const [usual, cache] = [findCache(), makeFolder({ "disks/.keep": "" })];
  for (const name of ["apt", "boots", "debs", "emulators", "locks", "tools"]) {
    mkdirSync(join(usual, name), { recursive: true });
    symlinkSync(join(usual, name), join(cache, name));
  }
  for (const { digest } of images)
    symlinkSync(join(usual, `disks/${digest}.erofs`), join(cache, `disks/${digest}.erofs`));
  // A record whose files are gone counts for nothing.
  cpSync(join(usual, "records"), join(cache, "records"), { recursive: true });
  return cache;
}

export function read(path) {
  return readFinding(path, makeFolder(), silentTask);
}

/** A copy of a file, without its parts, that `change` has altered and whose ids agree with that. */
export async function alter(path, change) {
  const { finding } = await read(path);
  change(finding);
  finding.manifest.kit = fingerprintKit(finding);
  const { id, step } = identifySegments(finding).at(-1);
  const copy = join(makeFolder(), "altered");
  await writeFinding(copy, { ...finding, moment: `${id}-${step}` }, [], silentTask);
  return copy;
}

/** Imports into a new home, unless one is given. Gives `{home, notices, error}`. */
export async function tryImport(path, { home = makeFolder(), system, task } = {}) {
  const notices = [];
  const listener = { ...silentTask, notice: (text) => notices.push(text), ...task };
  const { importFinding, close } = openHome({ home });
  const error = await importFinding(path, { system }, listener).then(
    () => undefined,
    (thrown) => thrown,
  );
  await close();
  return { home, notices, error };
}

/** Comparing buffers byte by byte takes seconds. */
export function hashBytes(row) {
  return Object.fromEntries(
    Object.entries(row).map(([key, value]) => [key, Buffer.isBuffer(value) ? sha256(value) : value]),
  );
}

/** Every row of history in a home, and the names of its parts. */
export function listContents(home) {
  const store = openStore(home);
  const tables = ["multiverses", "timelines", "decisions", "steps", "events", "marks", "screens", "samples"];
  const rows = tables.flatMap((table) => store.all(`SELECT * FROM ${table}`)).map(hashBytes);
  store.close();
  return [...rows, ...(existsSync(join(home, "parts")) ? readdirSync(join(home, "parts")) : [])];
}
