import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { findBlob } from "../../host/cache.ts";
import type { Task } from "../../host/task.ts";
import { loadDebianImage } from "../../image/debian/image.ts";
import { locateDisk } from "../../image/write-disk.ts";
import { loadKit } from "../../machine/kit/kit.ts";
import { loadSystem } from "../../system/load.ts";
import type { LoadedSystem } from "../../system/system.ts";
import type { Store } from "../store/database.ts";
import type { Finding } from "./finding.ts";
import { describeParts, digestFile, type Found, findFileSize, type Part } from "./parts.ts";

/** The packages in a name such as `debian:12+g+++make`. A plus that is one of a pair belongs to a package's name. */
export function listPackages(image: string | undefined): string[] | undefined {
  if (image !== "debian:12" && !image?.startsWith("debian:12+")) return undefined;
  return image.split(/(?<=[^+](?:\+\+)*)\+(?!\+)/).slice(1);
}

/** Where the store and the cache would have it. A kernel or an initrd may be there as part of another kit. */
function listPlaces(store: Store, part: Part): string[] {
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

function explain(part: Part, given: LoadedSystem | undefined, failures: Map<string, string>): string {
  const failure = failures.get(part.digest);
  if (failure) return `could not be made: ${failure}`;
  if (part.group === "kit")
    return part.name === "the agent"
      ? "differs from ours, which is of another release, compiler or kernel"
      : "differs from ours, which is of another release or has other versions of Debian's packages";
  if (listPackages(part.image)) return "differs from the one that Debian's packages give here";
  const [differ, be] = part.group === "files" ? ["differ from those", "are"] : ["differs from that", "is"];
  return given ? `${differ} of ${given.file}` : `${be} not in the file, the store or the cache`;
}

function refuse(missing: Part[], given: LoadedSystem | undefined, failures: Map<string, string>): never {
  const flags = new Set(missing.map(({ group }) => (group === "kit" ? "--with-kit" : "--with-images")));
  const isProjects = missing.some(({ group, image }) => group !== "kit" && !listPackages(image));
  const lines = [
    "This finding needs parts that are not here:",
    ...missing.map((part) => `  ${part.name} ${explain(part, given, failures)}`),
    `Ask for an export ${[...flags].join(" ")}${
      isProjects ? ", or pass --system with the project as it was when the finding was made" : ""
    }. Nothing was imported.`,
  ];
  throw new MultiverseError("setup", lines.join("\n"));
}

/**
 * Adds every part that `found` lacks: from the store or the cache, else by building `system`, the kit or an image
 * of Debian's packages. Whatever its source, a part counts only if its content is right.
 */
export async function findParts(
  store: Store,
  finding: Finding,
  found: Found,
  system: string | undefined,
  task: Task,
): Promise<void> {
  const listMissing = (): Part[] => describeParts(finding).filter(({ digest }) => !found.has(digest));
  async function look(): Promise<void> {
    for (const part of listMissing()) {
      for (const path of listPlaces(store, part))
        if (!found.has(part.digest) && (await holdsPart(path, part, task))) found.set(part.digest, path);
    }
  }
  const failures = new Map<string, string>();
  /** One part that cannot be made must not hide what is wrong with the others. */
  async function build(parts: Part[], make: () => Promise<unknown>): Promise<void> {
    if (parts.length === 0) return;
    await make().catch((error) => {
      if (!(error instanceof MultiverseError) || error.code === "stopped") throw error;
      for (const { digest } of parts) failures.set(digest, error.message.split("\n")[0]);
    });
    await look();
  }

  await look();
  let given: LoadedSystem | undefined;
  if (system !== undefined && listMissing().some(({ group }) => group !== "kit")) {
    given = await loadSystem(system, task);
    await look();
  }
  await build(
    listMissing().filter(({ group }) => group === "kit"),
    () => loadKit(task),
  );
  for (const part of listMissing()) {
    const packages = listPackages(part.image);
    if (packages) await build([part], () => loadDebianImage(packages, task));
  }
  if (listMissing().length > 0) refuse(listMissing(), given, failures);
}
