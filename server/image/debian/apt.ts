import { existsSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { sha256, withScratch } from "../../host/cache.ts";
import { makeCacheFolder, withLock } from "../../host/lock.ts";
import { publish } from "../../host/replace-file.ts";
import { ToolError } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { packageTools, processTools, requireTools } from "../../host/tools.ts";
import {
  type Apt,
  createApt,
  findMirrors,
  formatSources,
  RELEASES,
  type Release,
  readKeyring,
} from "./apt-state.ts";

export interface Deb {
  name: string;
  version: string;
  size: number;
  path: string;
}

const LIST_LIFE_MS = 24 * 3600 * 1000;
const PACKAGE = /^[a-z0-9][a-z0-9+.-]*[a-z0-9+](=[0-9][A-Za-z0-9.+:~-]*)?$/;

export function checkPackageNames(packages: string[]): void {
  const bad = packages.find((name) => !PACKAGE.test(name));
  if (bad === undefined) return;
  throw new MultiverseError(
    "input",
    `${JSON.stringify(bad)} is not the name of a Debian package. Give one lower-case name for each, such as redis-server.`,
  );
}

async function resolvePackages(apt: Apt, packages: string[], release: Release): Promise<Deb[]> {
  const folder = makeCacheFolder("debs");
  const listing = await apt(["install", "--print-uris", "-y", "--", ...packages]).catch((error) => {
    if (!(error instanceof ToolError)) throw error;
    const unknown = [...error.log.matchAll(/Unable to locate package (\S+)/g)].map((match) => match[1]);
    const virtual = /Package '(\S+)' has no installation candidate/.exec(error.log)?.[1];
    const cause = unknown.length
      ? `Debian ${release} has no package named ${unknown.join(" or ")}.`
      : virtual
        ? `${virtual} is not a real package in Debian ${release}, though others may provide it.`
        : `Debian ${release} cannot install these packages together (${error.log.replace(/^E: /gm, "")}).`;
    throw new MultiverseError(
      "input",
      `${cause} Look names up at https://packages.debian.org/${RELEASES[release].suite}/.`,
    );
  });
  return [...listing.matchAll(/^'.*' (([^_/ ]+)_([^_/ ]+)_\w+\.deb) (\d+)/gm)]
    .map(([, file, name, version, size]) => ({
      name,
      version: decodeURIComponent(version),
      size: Number(size),
      path: join(folder, file),
    }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

function download(apt: Apt, debs: Deb[], label: string, task: Task): Promise<void> {
  return withScratch(async (scratch) => {
    const total = debs.reduce((sum, deb) => sum + deb.size, 0);
    const measure = (name: string): number =>
      statSync(join(scratch, name), { throwIfNoEntry: false })?.size ?? 0;
    const report = (): void => {
      const done = readdirSync(scratch).reduce((sum, name) => sum + measure(name), 0);
      task.progress({ label: `Downloading ${label}`, done, total, unit: "bytes" });
    };
    report();
    const timer = setInterval(report, 200);
    try {
      await apt(["download", ...debs.map((deb) => `${deb.name}=${deb.version}`)], scratch);
    } finally {
      clearInterval(timer);
    }
    for (const name of readdirSync(scratch))
      publish(join(scratch, name), join(makeCacheFolder("debs"), name));
  });
}

/** Downloads packages and all that they depend on, or those of them that `keep` picks. Sorted by name. */
export async function fetchPackages(
  packages: string[],
  label: string,
  task: Task,
  keep: (deb: Deb) => boolean = () => true,
  release: Release = 12,
): Promise<Deb[]> {
  requireTools([...processTools, ...packageTools]);
  const folder = makeCacheFolder("apt", sha256([...findMirrors(), release].join(" ")).slice(0, 16));
  const stamp = join(folder, "updated");
  const attempt = async (apt: Apt, update: boolean): Promise<Deb[]> => {
    if (update) {
      task.progress({ label: "Fetching Debian's package list" });
      await apt(["update", "-o", "APT::Update::Error-Mode=any"]);
      writeFileSync(stamp, "");
    }
    task.progress({ label: `Choosing packages for ${label}` });
    const debs = (await resolvePackages(apt, packages, release)).filter(keep);
    const missing = debs.filter((deb) => statSync(deb.path, { throwIfNoEntry: false })?.size !== deb.size);
    if (missing.length > 0) await download(apt, missing, label, task);
    return debs;
  };
  try {
    return await withLock("apt", task, async () => {
      const apt = await createApt(folder, formatSources(release), await readKeyring(task, release), task);
      if (!existsSync(stamp)) return attempt(apt, true);
      // A fresh list may name files that the archive has just dropped; an old one may do without a network.
      const isOld = Date.now() - statSync(stamp).mtimeMs > LIST_LIFE_MS;
      return attempt(apt, isOld).catch((error) => {
        if (error instanceof ToolError) return attempt(apt, !isOld);
        throw error;
      });
    });
  } catch (error) {
    if (!(error instanceof ToolError)) throw error;
    throw new MultiverseError(
      "setup",
      `Cannot fetch ${label} from Debian's archive. Check your network and http_proxy, or set MULTIVERSE_DEBIAN_MIRROR to a mirror that you can reach.\n${error.log.split("\n").slice(0, 4).join("\n")}`,
    );
  }
}
