import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { rm, utimes } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import { withScratch } from "./cache.ts";
import { findCache, packageFolder } from "./folders.ts";
import { makeCacheFolder, withLock } from "./lock.ts";
import { publish } from "./replace-file.ts";
import { runTool, ToolError } from "./run.ts";
import type { Task } from "./task.ts";

/** The files and folders that the built page depends on. Their hash names the build. */
const SOURCES = [
  "src",
  "display",
  "workers",
  "protocol",
  "vite.config.ts",
  "package.json",
  "package-lock.json",
];

/** A build is about 20 MB. Keeping several lets servers of different versions share one cache. */
const BUILDS_KEPT = 12;
const RETRY_MS = 2000;
const MAX_ATTEMPTS = 60;

function listFiles(path: string): string[] {
  const stats = statSync(join(packageFolder, path), { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  const names = readdirSync(join(packageFolder, path)).sort();
  return names.flatMap((name) => listFiles(join(path, name)));
}

function hashSources(): string {
  const hash = createHash("sha256");
  for (const path of SOURCES.flatMap(listFiles)) {
    hash.update(`\0${path}\0`).update(readFileSync(join(packageFolder, path)));
  }
  return hash.digest("hex").slice(0, 24);
}

/** Runs Vite in a child process, because it keeps hundreds of megabytes and changes the environment. */
async function runVite(target: string, { signal }: Task): Promise<void> {
  const vite = join(dirname(createRequire(import.meta.url).resolve("vite/package.json")), "bin/vite.js");
  const argv = [
    process.execPath,
    vite,
    "build",
    "--outDir",
    target,
    "--configLoader",
    "runner",
    "--logLevel",
    "error",
  ];
  for (let attempt = 1; ; attempt++) {
    try {
      await runTool(argv, { cwd: packageFolder, env: { NODE_ENV: "production" }, signal });
      return;
    } catch (error) {
      if (!(error instanceof ToolError)) throw error;
      // Vite allows only one build of a checkout at a time, and a server with another cache does not share
      // our lock.
      if (!error.log.includes("another Vite build") || attempt === MAX_ATTEMPTS) {
        const remedy = `Run "npm install" in ${packageFolder} and try again.`;
        throw new MultiverseError("setup", `The page could not be built. ${remedy}\n${error.log}`);
      }
      await setTimeout(RETRY_MS, undefined, { signal });
    }
  }
}

async function removeOldBuilds(builds: string): Promise<void> {
  const usedAt = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const paths = readdirSync(builds).map((name) => join(builds, name));
  const old = paths.sort((a, b) => usedAt(b) - usedAt(a)).slice(BUILDS_KEPT);
  await Promise.all(old.map((path) => rm(path, { recursive: true, force: true })));
}

/**
 * Returns the folder of the built page. In a checkout, the page is built first if its sources have changed.
 */
export async function buildPage(task: Task): Promise<string> {
  if (!existsSync(join(packageFolder, "src"))) return join(packageFolder, "dist/page");
  const builds = join(findCache(), "page");
  const build = join(builds, hashSources());
  if (existsSync(build)) {
    // The folder's date only decides which builds are kept, so failing to set it in a read-only cache is
    // harmless.
    await utimes(build, new Date(), new Date()).catch(() => {});
    return build;
  }
  await withLock("page", task, async () => {
    if (existsSync(build)) return;
    task.progress({ label: "Building the page" });
    makeCacheFolder("page");
    await withScratch(async (scratch) => {
      await runVite(join(scratch, "page"), task);
      publish(join(scratch, "page"), build);
    });
    await removeOldBuilds(builds);
  });
  return build;
}
