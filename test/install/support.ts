import { execFile } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { findBlob } from "../../server/host/cache.ts";
import { findCache, packageFolder } from "../../server/host/folders.ts";
import { makeCacheFolder } from "../../server/host/lock.ts";
import { makeFolder } from "../support/session.ts";

/**
 * This process's environment without what `npm test` adds: a user's shell has neither npm's settings nor our
 * tools on its PATH.
 */
export const USER_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_|INIT_CWD|NODE_ENV|NODE_PATH|VITEST)/.test(name)),
  ),
  PATH: process.env.PATH.split(":")
    .filter((folder) => !folder.includes("node_modules"))
    .join(":"),
};

/** Gives the stdout of a command that must succeed. */
export async function run([command, ...args], cwd, env = {}) {
  const options = { cwd, env: { ...USER_ENV, ...env }, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)(command, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  });
  return stdout;
}

/** A repository of the checkout's files as they are now, committed or not. */
export async function copyCheckout() {
  const folder = makeFolder();
  const listing = await run(
    ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"],
    packageFolder,
  );
  for (const name of listing.split("\0").filter((name) => name && fs.existsSync(join(packageFolder, name)))) {
    fs.cpSync(join(packageFolder, name), join(folder, name));
  }
  const git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"];
  for (const words of [["init"], ["add", "."], ["commit", "-m", "Copy"]])
    await run([...git, ...words], folder);
  return folder;
}

/** Settings under which npm takes the checkout's compiled SQLite, which could take minutes to compile again. */
export async function lendSqlite() {
  const sqlite = join(packageFolder, "node_modules/better-sqlite3");
  const { version } = JSON.parse(fs.readFileSync(join(sqlite, "package.json"), "utf8"));
  const folder = makeFolder();
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-linux-x64.tar.gz`;
  await run(["tar", "-czf", join(folder, name), "build/Release/better_sqlite3.node"], sqlite);
  // The addons of dockerode's SSH client are optional, so with no compiler for them npm goes on.
  return { version, env: { npm_config_better_sqlite3_local_prebuilds: folder, CC: "false", CXX: "false" } };
}

function isInitrd(path) {
  const file = fs.openSync(path);
  const magic = Buffer.alloc(6);
  fs.readSync(file, magic);
  fs.closeSync(file);
  return magic.toString() === "070701";
}

/** A cache with the usual one's downloads and boots, but with no initrd and no page. The caller removes it. */
export function makeBareCache() {
  // The folder is inside the usual cache, because hard links and renames cannot cross file systems.
  const cache = fs.mkdtempSync(join(makeCacheFolder("scratch"), "bare-"));
  for (const name of ["apt", "boots", "debs", "disks", "emulators", "locks", "tools"]) {
    fs.symlinkSync(makeCacheFolder(name), join(cache, name));
  }
  fs.cpSync(join(findCache(), "records"), join(cache, "records"), { recursive: true });
  fs.mkdirSync(join(cache, "blobs"));
  for (const digest of fs.readdirSync(makeCacheFolder("blobs"))) {
    if (!isInitrd(findBlob(digest))) fs.linkSync(findBlob(digest), join(cache, "blobs", digest));
  }
  return cache;
}

/** A PATH on which gcc fails. */
export function breakCompiler() {
  const folder = makeFolder();
  fs.writeFileSync(join(folder, "gcc"), "#!/bin/sh\necho 'gcc was called' >&2\nexit 1\n", { mode: 0o755 });
  return `${folder}:${USER_ENV.PATH}`;
}
