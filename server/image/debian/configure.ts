import { readBody } from "../spool.ts";
import {
  createFile,
  createFolder,
  createSymlink,
  type Folder,
  findEntry,
  findNode,
  makeFolders,
  putNode,
} from "../tree.ts";
import { parseAccounts, parseAlternatives } from "./script.ts";

// The recipe of image.ts runs no install script. This file does the part of their work that the recipe has always done.

/** The text of a package's control file and of its post-install script. */
export interface Control {
  control: string;
  postinst: string;
}

/** Files that install scripts would copy into place, each with the template that it comes from. */
const COPIES = {
  "/etc/passwd": "/usr/share/base-passwd/passwd.master",
  "/etc/group": "/usr/share/base-passwd/group.master",
  "/etc/nsswitch.conf": "/usr/share/libc-bin/nsswitch.conf",
  "/etc/profile": "/usr/share/base-files/profile",
  "/etc/shells": "/usr/share/debianutils/shells",
  "/root/.profile": "/usr/share/base-files/dot.profile",
  "/root/.bashrc": "/usr/share/base-files/dot.bashrc",
};
const LINKS = {
  "/var/run": "/run",
  "/var/lock": "/run/lock",
  "/etc/mtab": "/proc/mounts",
  "/etc/localtime": "/usr/share/zoneinfo/Etc/UTC",
};
const FOLDERS = ["/mnt", "/srv", "/opt", "/media", "/usr/local/bin", "/usr/local/sbin", "/usr/local/lib"];
const SHARED_FOLDERS = ["/tmp", "/var/tmp", "/run/lock"];
/** The first id for service accounts. The groups of base-passwd end at 100. */
const FIRST_SERVICE_ID = 101;
/** Without these files, su and runuser refuse everyone. */
const PAM_STACKS = ["auth", "account", "password", "session", "session-noninteractive"];

export function readText(root: Folder, path: string): string | undefined {
  const node = findNode(root, path);
  return node?.type === "file" ? readBody(node.body).toString() : undefined;
}

function listNames(root: Folder, path: string): string[] {
  const node = findNode(root, path);
  return node?.type === "directory" ? [...node.children.keys()].sort() : [];
}

/**
 * Adds the accounts that install scripts ask for. Each account gets a group with the same name and number,
 * and owns its home folder if that is under /var/lib.
 */
function addAccounts(root: Folder, controls: Control[]): void {
  let passwd = readText(root, "/etc/passwd") ?? "";
  let group = readText(root, "/etc/group") ?? "";
  let id = FIRST_SERVICE_ID;
  for (const { name, home, shell } of controls.flatMap(({ postinst }) => parseAccounts(postinst))) {
    if (`\n${passwd}${group}`.includes(`\n${name}:`)) continue;
    passwd += `${name}:*:${id}:${id}::${home}:${shell}\n`;
    group += `${name}:*:${id}:\n`;
    if (home.startsWith("/var/lib/")) Object.assign(makeFolders(root, home), { uid: id, gid: id });
    id++;
  }
  putNode(root, "/etc/passwd", createFile(passwd));
  putNode(root, "/etc/group", createFile(group));
}

function linkAlternatives(root: Folder, controls: Control[]): void {
  const wanted = controls.flatMap(({ postinst }) => parseAlternatives(postinst));
  // The scripts of Java and Vim compute their links, which `parseAlternatives` cannot follow.
  const add = (name: string, target: string): number =>
    wanted.push({ link: `/usr/bin/${name}`, target, priority: 0 });
  for (const jvm of listNames(root, "/usr/lib/jvm")) {
    for (const name of listNames(root, `/usr/lib/jvm/${jvm}/bin`))
      add(name, `/usr/lib/jvm/${jvm}/bin/${name}`);
  }
  for (const editor of ["vim.basic", "vim.tiny"])
    for (const name of ["vi", "vim"]) add(name, `/usr/bin/${editor}`);
  for (const { link, target } of wanted.sort((a, b) => b.priority - a.priority)) {
    if (findNode(root, target) && !findEntry(root, link)) putNode(root, link, createSymlink(target));
  }
}

function bundleCertificates(root: Folder): void {
  const folder = "/usr/share/ca-certificates/mozilla";
  const texts = listNames(root, folder).map((name) => `${readText(root, `${folder}/${name}`)?.trim()}\n`);
  if (texts.length > 0) putNode(root, "/etc/ssl/certs/ca-certificates.crt", createFile(texts.join("")));
}

export function addPamStacks(root: Folder): void {
  for (const stack of PAM_STACKS) {
    putNode(root, `/etc/pam.d/common-${stack}`, createFile(`${stack.split("-")[0]} required pam_unix.so\n`));
  }
}

export function configureDebian(root: Folder, controls: Control[]): void {
  for (const [path, from] of Object.entries(COPIES)) {
    const text = readText(root, from);
    if (text !== undefined) putNode(root, path, createFile(text));
  }
  for (const [path, target] of Object.entries(LINKS)) putNode(root, path, createSymlink(target));
  for (const path of FOLDERS) if (!findNode(root, path)) putNode(root, path, createFolder());
  for (const path of SHARED_FOLDERS) putNode(root, path, createFolder(0o1777));
  const status = controls.map(({ control }) => `${control.trim()}\nStatus: install ok installed\n\n`);
  putNode(root, "/var/lib/dpkg/status", createFile(status.join("")));
  addPamStacks(root);
  addAccounts(root, controls);
  linkAlternatives(root, controls);
  bundleCertificates(root);
}
