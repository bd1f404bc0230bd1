import { realpathSync, statSync } from "node:fs";
import { join, posix, relative } from "node:path";
import type { Chunks } from "../bytes.ts";
import { FormatError, type SizeLimit } from "../limits.ts";
import { readTar, type TarEntry } from "../tar.ts";
import { createFile, createFolder, createSymlink, type Extent, findNode, putNode, toBytes } from "../tree.ts";

/** Finds a file of an archive by the name that a manifest gives it. */
export type Members = (name: string) => Extent | undefined;

/** Indexes the files of a tar. `keep` stores or locates each file's content, so that it can be read later. */
export async function indexTar(
  tar: Chunks,
  sizeLimit: SizeLimit,
  keep: (entry: TarEntry) => Promise<Extent>,
): Promise<Members> {
  const root = createFolder();
  for await (const entry of readTar(tar)) {
    sizeLimit.count(entry.size);
    const path = posix.resolve("/", entry.path);
    if (entry.type === "file") putNode(root, path, { ...createFile(""), body: await keep(entry) });
    // `docker save` stores a repeated layer as a link.
    if (entry.type === "symlink") putNode(root, path, createSymlink(entry.target));
    if (entry.type === "link") putNode(root, path, createSymlink(`/${entry.target}`));
  }
  return (name) => {
    const node = findNode(root, toBytes(name));
    return node?.type === "file" && "path" in node.body ? node.body : undefined;
  };
}

export function indexFolder(folder: string): Members {
  const root = realpathSync(folder);
  return (name) => {
    let path: string;
    try {
      path = realpathSync(join(root, name));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EACCES") throw error;
      return undefined;
    }
    if (relative(root, path).split("/")[0] === "..") throw new FormatError(`${name} leads out of the folder`);
    const stats = statSync(path);
    return stats.isFile() ? { path, offset: 0, length: stats.size } : undefined;
  };
}
