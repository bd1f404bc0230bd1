import { posix } from "node:path";
import type { Chunks } from "./bytes.ts";
import { FormatError, type SizeLimit } from "./limits.ts";
import type { Spool } from "./spool.ts";
import { readTar, type TarEntry } from "./tar.ts";
import {
  type Folder,
  findEntry,
  findNode,
  fromBytes,
  makeFolders,
  type Node,
  setChild,
  splitLast,
} from "./tree.ts";

/** A file tree that layers are being applied to, with the spool that holds its files' contents. */
export interface Draft {
  root: Folder;
  spool: Spool;
  sizeLimit: SizeLimit;
  signal?: AbortSignal;
}

export interface LayerOptions {
  /** Leaves a symlink to a folder in place when the tar has a folder there, as dpkg does. */
  keepFolderLinks?: boolean;
  skip?(path: string): boolean;
}

/** An entry named `.wh.NAME` deletes NAME from the lower layers. */
const WHITEOUT = ".wh.";
/** An entry with this name deletes everything that the lower layers put in its folder. */
const OPAQUE = ".wh..wh..opq";
/** The longest target of a symlink that Linux allows, in bytes. */
const MAX_TARGET = 4095;

async function createNode(draft: Draft, entry: TarEntry): Promise<Node> {
  const { type, metadata, target, major, minor } = entry;
  switch (type) {
    case "directory":
      return { type, ...metadata, children: new Map() };
    case "file":
      return { type, ...metadata, body: await draft.spool.add(entry.body) };
    case "symlink":
      if (!target || target.length > MAX_TARGET)
        throw new FormatError(`${fromBytes(entry.path)} is a bad symlink`);
      return { type, ...metadata, mode: 0o777, target };
    case "link": {
      const node = findEntry(draft.root, posix.resolve("/", target));
      if (node && node.type !== "directory") return node;
      throw new FormatError(
        `${fromBytes(entry.path)} is a hard link to ${fromBytes(target)}, which is not a file in it`,
      );
    }
    default:
      return { type, ...metadata, major, minor };
  }
}

/** Applies a tar to a tree, by the OCI rules for layers. `..` and symlinks never lead out of the tree. */
export async function applyLayer(draft: Draft, tar: Chunks, options: LayerOptions = {}): Promise<void> {
  const { root, sizeLimit, signal } = draft;
  // A whiteout is an entry that deletes a file. It affects only lower layers, wherever it comes in the tar,
  // so `own` tracks the names that this layer has added.
  const own = new Map<Folder, Set<string>>();
  const claim = (folder: Folder, name: string, created = false): void => {
    if (created) sizeLimit.count(0);
    own.set(folder, (own.get(folder) ?? new Set<string>()).add(name));
  };
  const hide = (folder: Folder, name: string): void => {
    const node = folder.children.get(name);
    if (!own.get(folder)?.has(name)) folder.children.delete(name);
    else if (node?.type === "directory") for (const child of node.children.keys()) hide(node, child);
  };

  for await (const entry of readTar(tar)) {
    signal?.throwIfAborted();
    sizeLimit.count(entry.size);
    const path = posix.resolve("/", entry.path);
    if (options.skip?.(path)) continue;
    const [parent, name] = splitLast(path);
    if (name.startsWith(WHITEOUT)) {
      // A folder that became a file may still be followed by whiteouts for what it held.
      if ((findNode(root, parent)?.type ?? "directory") !== "directory") continue;
      const folder = makeFolders(root, parent, claim);
      if (name === OPAQUE) for (const child of folder.children.keys()) hide(folder, child);
      else hide(folder, name.slice(WHITEOUT.length));
      continue;
    }
    const folder = makeFolders(root, parent, claim);
    const old = name ? folder.children.get(name) : root;
    claim(folder, name);
    if (entry.type === "directory" && old?.type === "directory") {
      Object.assign(old, { xattrs: undefined }, entry.metadata);
    } else if (entry.type === "directory" && options.keepFolderLinks && old?.type === "symlink") {
      makeFolders(root, path);
    } else setChild(folder, name, await createNode(draft, entry));
  }
}
