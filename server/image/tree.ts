import { FormatError } from "./limits.ts";

// A file tree held in memory, except that the contents of files may stay on disk. Linux names are bytes, not
// text, so every name, path and link target in a tree is a byte string: see `toBytes`.

export interface Metadata {
  /** Permission bits, setuid, setgid and sticky included. */
  mode: number;
  uid: number;
  gid: number;
  /** Whole seconds since 1970. */
  mtime: number;
  xattrs?: Map<string, Buffer>;
}

/** A range of bytes in a host file. */
export interface Extent {
  path: string | Buffer;
  offset: number;
  length: number;
}

export type Folder = Metadata & { type: "directory"; children: Map<string, Node> };
export type File = Metadata & { type: "file"; body: Uint8Array | Extent };

/** An entry of a tree. Hard links are one node under several names. */
export type Node =
  | Folder
  | File
  | (Metadata & { type: "symlink"; target: string })
  | (Metadata & { type: "character" | "block" | "fifo"; major: number; minor: number });

/** 2020-01-01, for files whose real time would differ between machines. Some tools reject 1970. */
export const FIXED_TIME = 1_577_836_800;
/** The most symlinks that one lookup follows, as in Linux. */
export const MAX_SYMLINKS = 40;
const MAX_NAME = 255;
const MAX_DEPTH = 2048;

/** Converts text to a byte string, which has one character for each byte of the text's UTF-8. */
export function toBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}

export function fromBytes(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString();
}

export function createFolder(mode = 0o755): Folder {
  return { type: "directory", mode, uid: 0, gid: 0, mtime: FIXED_TIME, children: new Map() };
}

export function createFile(content: string | Uint8Array, mode = 0o644): File {
  const body = typeof content === "string" ? Buffer.from(content) : content;
  return { type: "file", mode, uid: 0, gid: 0, mtime: FIXED_TIME, body };
}

export function createSymlink(target: string): Node {
  return { type: "symlink", mode: 0o777, uid: 0, gid: 0, mtime: FIXED_TIME, target };
}

export function splitPath(path: string): string[] {
  return path.split("/").filter((name) => name !== "" && name !== ".");
}

/** Called for each name along a path, with whether the walk had to create a folder for it. */
export type Visitor = (folder: Folder, name: string, created: boolean) => void;

/** Follows a path as a process confined to the tree would. With a visitor, it creates missing folders. */
function walk(root: Folder, path: string, visit?: Visitor): Node | undefined {
  const pending = splitPath(path).reverse();
  const walked: Node[] = [root];
  let symlinks = 0;
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    const folder = walked[walked.length - 1];
    if (folder.type !== "directory" || walked.length > MAX_DEPTH) return undefined;
    if (name === "..") {
      if (walked.length > 1) walked.pop();
      continue;
    }
    let node = folder.children.get(name);
    if (node?.type === "symlink") {
      if (++symlinks > MAX_SYMLINKS) return undefined;
      if (node.target.startsWith("/")) walked.length = 1;
      pending.push(...splitPath(node.target).reverse());
      continue;
    }
    visit?.(folder, name, !node);
    if (!node) {
      if (!visit) return undefined;
      node = createFolder();
      setChild(folder, name, node);
    }
    walked.push(node);
  }
  return walked[walked.length - 1];
}

export function setChild(folder: Folder, name: string, node: Node): void {
  if (name.length > MAX_NAME || name.includes("\0") || ["", ".", ".."].includes(name)) {
    throw new FormatError(`${JSON.stringify(fromBytes(name.slice(0, 80)))} cannot be the name of a file`);
  }
  folder.children.set(name, node);
}

/** Returns the node at a path, following symlinks. */
export function findNode(root: Folder, path: string): Node | undefined {
  return walk(root, path);
}

export function makeFolders(root: Folder, path: string, visit: Visitor = () => {}): Folder {
  const node = walk(root, path, visit);
  if (node?.type !== "directory")
    throw new FormatError(`${fromBytes(path)} is used as a folder but is not one`);
  return node;
}

/** Splits a path into its folder and its last name. */
export function splitLast(path: string): [string, string] {
  const names = splitPath(path);
  const name = names.pop() ?? "";
  return [`/${names.join("/")}`, name];
}

/** Like `findNode`, but does not follow a symlink in the last name. */
export function findEntry(root: Folder, path: string): Node | undefined {
  const [parent, name] = splitLast(path);
  const folder = walk(root, parent);
  return folder?.type === "directory" ? folder.children.get(name) : undefined;
}

export function putNode(root: Folder, path: string, node: Node): void {
  const [parent, name] = splitLast(path);
  setChild(makeFolders(root, parent), name, node);
}

/** Removes what a path names, if it is there. */
export function removeEntry(root: Folder, path: string): void {
  const [parent, name] = splitLast(path);
  const folder = walk(root, parent);
  if (folder?.type === "directory") folder.children.delete(name);
}
