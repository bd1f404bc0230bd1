// A worker reaches a coordinator's base as anyone reaches a shared moment: it imports a finding, which replays the
// history and checks every step. Only the parts and the emulator come another way.
import { existsSync, readdirSync, statSync } from "node:fs";
import { chmod, mkdir, rename } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { readDigest } from "../explore/route.ts";
import { withScratch } from "../host/cache.ts";
import { publish, withDraft } from "../host/replace-file.ts";
import type { Task } from "../host/task.ts";
import { FormatError } from "../image/limits.ts";
import type { Engine } from "../replay/travel.ts";
import { describeBlob, describeFinding } from "../share/describe.ts";
import type { Blob } from "../share/finding.ts";
import { importFinding } from "../share/import.ts";
import { describeParts, type Part } from "../share/parts.ts";
import { unpackPart } from "../share/read-file.ts";
import { writeFinding } from "../share/write-file.ts";
import type { Store } from "../store/database.ts";
import { findEmulatorFolder, findHardware, listParts } from "../store/manifests.ts";
import { describeMoment, type Moment } from "../store/moments.ts";
import type { BlobFile } from "./blobs.ts";
import type { Base } from "./messages.ts";

/** A base, with every file that a worker may ask for. */
export interface Offer {
  base: Base;
  files: BlobFile[];
}

/** Writes the moment's finding to `path`, which must stay while workers may ask for it. */
export async function offerBase(engine: Engine, moment: Moment, path: string, task: Task): Promise<Offer> {
  const finding = await describeFinding(engine, moment, task);
  await writeFinding(path, finding, [], task);
  const { qemu } = finding.manifest;
  const folder = findEmulatorFolder(engine.store, qemu);
  const files: BlobFile[] = [];
  for (const name of existsSync(folder) ? readdirSync(folder) : [])
    files.push({ ...(await describeBlob(join(folder, name), task)), path: join(folder, name) });
  const base: Base = {
    moment: describeMoment(moment),
    digest: moment.digest.toString("hex"),
    finding: await describeBlob(path, task),
    emulator: {
      build: qemu,
      files: files.map(({ path: file, ...blob }) => ({
        ...blob,
        name: basename(file),
        isExecutable: (statSync(file).mode & 0o100) !== 0,
      })),
    },
  };
  const paths = listParts(findHardware(engine.store, finding.manifest));
  const parts = describeParts(finding).map(({ digest, size }, index) => ({
    digest,
    size,
    path: paths[index],
  }));
  return { base, files: [{ ...base.finding, path }, ...parts, ...files] };
}

export type ReadBlob = (blob: Blob) => AsyncIterable<Buffer>;

/** Writes a blob to a file in `folder`, checks its digest, and gives the file's path. */
function fetchBlob(
  read: ReadBlob,
  blob: Blob & Pick<Part, "name"> & Partial<Pick<Part, "isDisk">>,
  folder: string,
  task: Task,
): Promise<string> {
  const part = { isDisk: false, ...blob };
  return unpackPart(part, { size: blob.size, body: read(blob) }, folder, task).catch((error) => {
    if (!(error instanceof FormatError)) throw error;
    throw new MultiverseError("setup", `The coordinator's copy is damaged, of ${error.message}.`);
  });
}

async function fetchEmulator(store: Store, { emulator }: Base, read: ReadBlob, task: Task): Promise<void> {
  const kept = findEmulatorFolder(store, emulator.build);
  if (emulator.files.length === 0 || existsSync(kept)) return;
  await withDraft(dirname(kept), async (draft) => {
    await mkdir(draft);
    for (const file of emulator.files) {
      const path = await fetchBlob(read, { ...file, name: "the emulator" }, draft, task);
      if (file.isExecutable) await chmod(path, 0o755);
      await rename(path, join(draft, basename(file.name)));
    }
    publish(draft, kept);
  });
}

export function holdsBase(store: Store, { moment, digest }: Base): boolean {
  return readDigest(store, moment) === digest;
}

/** Brings a base into the store. It throws a divergence if this machine does not repeat the history. */
export async function reachBase(store: Store, base: Base, read: ReadBlob, task: Task): Promise<void> {
  if (holdsBase(store, base)) return;
  await fetchEmulator(store, base, read, task);
  await withScratch(async (scratch) => {
    const path = await fetchBlob(read, { ...base.finding, name: "the history" }, scratch, task);
    const fetchPart = (part: Part): Promise<string> => fetchBlob(read, part, scratch, task);
    await importFinding(store, path, { fetchPart }, task);
  });
}
