import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { loadInstalledImage } from "../compose/debian/image.ts";
import { loadSystem } from "../compose/load.ts";
import type { LoadedSystem } from "../compose/system.ts";
import { findBlob } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { loadDebianImage } from "../image/debian/image.ts";
import { loadMotoImage, MOTO_IMAGE } from "../image/moto.ts";
import { locateDisk } from "../image/write-disk.ts";
import { loadKit } from "../kit/kit.ts";
import type { Store } from "../store/database.ts";
import type { Finding } from "./finding.ts";
import { describeParts, digestFile, type Found, findFileSize, type Part } from "./parts.ts";
import { listKitMakers } from "./remake-kit.ts";

/** Where the parts that are not at hand may come from. */
export interface PartSources {
  /** A compose project, from which to build them. */
  system?: string;
  /** Gives the path of a checked copy of any part, so that nothing need be built. */
  fetchPart?(part: Part): Promise<string>;
}

/** The packages in a name such as `debian:12+g+++make`. A plus that is one of a pair belongs to a package's name. */
export function listPackages(image: string | undefined): string[] | undefined {
  if (image !== "debian:12" && !image?.startsWith("debian:12+")) return undefined;
  return image.split(/(?<=[^+](?:\+\+)*)\+(?!\+)/).slice(1);
}

/** Whether the part is made from Debian's packages, and so needs no project. */
function isFromDebian({ group, image }: Part): boolean {
  return group === "kit" || image === MOTO_IMAGE || listPackages(image) !== undefined;
}

/**
 * The paths at which the store or the cache might have a part. A kernel or an initrd may be there as part of
 * another kit.
 */
function listCandidatePaths(store: Store, part: Part): string[] {
  const folder = store.folder("parts");
  if (part.isDisk) return [join(folder, `${part.digest}.erofs`), locateDisk(part).path];
  const kept = readdirSync(folder).filter((name) => /\.(kernel|initrd)$/.test(name));
  return [findBlob(part.digest), ...kept.map((name) => join(folder, name))];
}

export async function holdsPart(path: string, part: Part, task: Task): Promise<boolean> {
  if (statSync(path, { throwIfNoEntry: false })?.size !== findFileSize(part)) return false;
  task.progress({ label: `Checking ${part.name}` });
  return (await digestFile(path, part.size, task)) === part.digest;
}

/** Says why a part is missing, as the rest of a sentence that begins with the part's name. */
function explain(part: Part, given: LoadedSystem | undefined, failures: Map<string, string>): string {
  const failure = failures.get(part.digest);
  if (failure) return `could not be made: ${failure}`;
  if (isFromDebian(part)) return "differs from the one that Debian's packages give here";
  const [differ, be] = part.group === "files" ? ["differ from those", "are"] : ["differs from that", "is"];
  return given ? `${differ} of ${given.file}` : `${be} not in the file, the store or the cache`;
}

function refuse(missing: Part[], given: LoadedSystem | undefined, failures: Map<string, string>): never {
  const flags = new Set(missing.map(({ group }) => (group === "kit" ? "--with-kit" : "--with-images")));
  const needsProject = !missing.every(isFromDebian);
  const lines = [
    "This finding needs parts that are not here:",
    ...missing.map((part) => `  ${part.name} ${explain(part, given, failures)}`),
    `Ask for an export ${[...flags].join(" ")}${
      needsProject ? ", or pass --system with the project as it was when the finding was made" : ""
    }. Nothing was imported.`,
  ];
  if (flags.has("--with-kit"))
    lines.push(
      "If Debian has updated a package since, a mirror of that time may also do: set MULTIVERSE_DEBIAN_MIRROR.",
    );
  throw new MultiverseError("setup", lines.join("\n"));
}

/**
 * Adds every part that `found` lacks: from the store or the cache, else from `fetchPart`, else by building `system`,
 * the kit or an image of Debian's packages. Whatever its source, a part counts only if its content is right.
 */
export async function findParts(
  store: Store,
  finding: Finding,
  found: Found,
  { system, fetchPart }: PartSources,
  task: Task,
): Promise<void> {
  const listMissing = (): Part[] => describeParts(finding).filter(({ digest }) => !found.has(digest));
  async function findAtHand(): Promise<void> {
    for (const part of listMissing()) {
      for (const path of listCandidatePaths(store, part))
        if (!found.has(part.digest) && (await holdsPart(path, part, task))) found.set(part.digest, path);
    }
  }
  const failures = new Map<string, string>();
  /** Notes a failure to build rather than throwing it, so that the final error can name every missing part. */
  async function build(parts: Part[], make: () => Promise<unknown>): Promise<void> {
    await make().catch((error) => {
      if (!(error instanceof MultiverseError) || error.code === "stopped") throw error;
      for (const { digest } of parts) failures.set(digest, error.message.split("\n")[0]);
    });
    await findAtHand();
  }

  await findAtHand();
  if (fetchPart) for (const part of listMissing()) found.set(part.digest, await fetchPart(part));
  let given: LoadedSystem | undefined;
  if (system !== undefined && listMissing().length > 0) {
    given = await loadSystem(system, task);
    if (given.kernel) await loadKit(task, given.kernel);
    await findAtHand();
  }
  for (const [index, make] of listKitMakers(finding, found, task).entries()) {
    const part = describeParts(finding)[index];
    if (!found.has(part.digest)) await build([part], make);
  }
  // The release that had machine 1 made its images without running the packages' scripts.
  const loadPackages = finding.manifest.versions.machine === 1 ? loadDebianImage : loadInstalledImage;
  for (const part of listMissing()) {
    const packages = listPackages(part.image);
    if (packages) await build([part], () => loadPackages(packages, task));
    if (part.image === MOTO_IMAGE) await build([part], () => loadMotoImage(task));
  }
  if (listMissing().length > 0) refuse(listMissing(), given, failures);
}
