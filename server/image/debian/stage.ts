import type { Task } from "../../host/task.ts";
import { applyLayer, type Draft } from "../layer.ts";
import {
  createFile,
  createSymlink,
  type Folder,
  findEntry,
  makeFolders,
  type Node,
  putNode,
  removeEntry,
} from "../tree.ts";
import type { Deb } from "./apt.ts";
import { addPamStacks, readText } from "./configure.ts";
import { type Package, writeDatabase } from "./database.ts";
import { type Clash, formatInstallScript, INSTALL_SCRIPT, STAGE_FOLDER } from "./install-script.ts";
import { readControlFiles, streamDeb } from "./unpack.ts";

// Unpacking under emulation would take minutes, so the host does it, and leaves only the scripts to a guest.

/**
 * Every image has these packages, and each of their scripts starts debconf, which takes seconds under emulation. On a
 * first installation they do nothing but what `addBaseSettings` does.
 */
const SCRIPTS_LEFT_OUT = [
  "base-passwd",
  "debconf",
  "libc6",
  "libpam-modules",
  "libpam-runtime",
  "libpam0g",
  "tzdata",
];

/** Manuals and translations are never unpacked, so no time goes into indexing them. Scripts do expect these folders. */
const NOT_UNPACKED = /^\/usr\/share\/(info\/|lintian\/|locale\/|man\/(?!man\d$))/;

/** What the scripts needed and the image does not, and logs and caches that tell when and where they ran. */
const LEFTOVERS = [
  STAGE_FOLDER,
  "/etc/hosts",
  "/var/cache/ldconfig/aux-cache",
  "/var/cache/debconf/config.dat-old",
  "/var/cache/debconf/templates.dat-old",
  "/var/lib/dpkg/status-old",
  "/var/log/alternatives.log",
  "/var/log/dpkg.log",
];
const EMPTIED_FOLDERS = ["/tmp", "/usr/share/doc"];

function addBaseSettings(root: Folder): void {
  for (const name of ["passwd", "group"])
    putNode(root, `/etc/${name}`, createFile(readText(root, `/usr/share/base-passwd/${name}.master`) ?? ""));
  addPamStacks(root);
  putNode(root, "/etc/environment", createFile(""));
  putNode(root, "/etc/security/opasswd", createFile("", 0o600));
  putNode(root, "/etc/timezone", createFile("Etc/UTC\n"));
  putNode(root, "/etc/localtime", createSymlink("/usr/share/zoneinfo/Etc/UTC"));
  putNode(root, "/etc/mtab", createSymlink("/proc/mounts"));
  putNode(root, "/etc/hosts", createFile("127.0.0.1 localhost\n"));
  // Scripts ask this program whether they may start a service. It stays, as it does in Debian's own images.
  putNode(root, "/usr/sbin/policy-rc.d", createFile("#!/bin/sh\nexit 101\n", 0o755));
}

/** Unpacks packages into `draft`, with dpkg's records of them and the script that finishes their installation. */
export async function stagePackages(draft: Draft, debs: Deb[], label: string, task: Task): Promise<void> {
  const { root } = draft;
  const packages: Package[] = [];
  const owners = new Map<Node | undefined, Package>();
  const clashes: Clash[] = [];
  for (const deb of debs) {
    task.progress({ label: `Unpacking ${label}`, done: packages.length, total: debs.length, unit: "items" });
    const item: Package = { name: deb.name, files: new Map(), paths: [] };
    const replaced = new Map<string, Node>();
    function skip(path: string): boolean {
      if (NOT_UNPACKED.test(path)) return true;
      item.paths.push(path);
      const old = findEntry(root, path);
      if (old && owners.has(old)) replaced.set(path, old);
      return false;
    }
    [item.files] = await Promise.all([
      readControlFiles(deb),
      applyLayer(draft, streamDeb(deb, task), { keepFolderLinks: true, skip }),
    ]);
    if (SCRIPTS_LEFT_OUT.includes(item.name))
      for (const name of ["preinst", "postinst"]) item.files.delete(name);
    for (const path of item.paths) {
      const [node, old] = [findEntry(root, path), replaced.get(path)];
      if (!node || node === old || node.type === "directory") continue;
      owners.set(node, item);
      for (const rival of old ? [old, node] : []) {
        const copy = `${STAGE_FOLDER}/${clashes.length}`;
        putNode(root, copy, rival);
        clashes.push({ path, owner: owners.get(rival) as Package, copy });
      }
    }
    packages.push(item);
  }
  addBaseSettings(root);
  writeDatabase(root, packages);
  putNode(
    root,
    INSTALL_SCRIPT,
    createFile(Buffer.from(formatInstallScript(packages, clashes), "latin1"), 0o755),
  );
}

/** Tidies a tree in which the scripts have run. */
export function removeLeftovers(root: Folder): void {
  for (const path of LEFTOVERS) removeEntry(root, path);
  for (const path of EMPTIED_FOLDERS) makeFolders(root, path).children.clear();
}
