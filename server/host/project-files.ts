import { constants, existsSync, realpathSync } from "node:fs";
import { open, readlink } from "node:fs/promises";
import { basename, dirname, join, relative, resolve } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";

export interface ProjectFile {
  bytes: Buffer;
  isExecutable: boolean;
}

function isInside(folder: string, path: string): boolean {
  return !/^\.\.(\/|$)/.test(relative(folder, path));
}

/** Resolves the symlinks in the part of a path that exists. */
function resolveExisting(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(resolveExisting(dirname(path)), basename(path));
}

/** Reads a file for a cell, which may see nothing of the host beyond the project's folder. */
export async function readProjectFile(project: string, name: string, maxBytes: number): Promise<ProjectFile> {
  const refuse = (problem: string) => new MultiverseError("input", `Cannot read ${name}: ${problem}.`);
  if (name.includes("\0")) throw new MultiverseError("input", "A path cannot hold a NUL character.");
  const folder = realpathSync(project);
  const outside = refuse(`it leads out of the project's folder, ${project}. Copy the file into that folder`);
  // This check comes first, so that an error never tells whether something exists outside.
  const path = resolveExisting(resolve(project, name));
  if (!isInside(folder, path)) throw outside;
  // O_NONBLOCK keeps a named pipe from blocking the call.
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK).catch(
    ({ code }) => {
      if (code === "ELOOP") throw refuse("it is a link that leads to no file of the project");
      if (code === "ENOENT" || code === "ENOTDIR")
        throw refuse(`there is no such file. The path counts from the project's folder, ${project}`);
      throw refuse(`it cannot be opened (${code})`);
    },
  );
  try {
    // A folder on the way may have become a link since the first check, so the kernel is asked what was opened.
    if (!isInside(folder, await readlink(`/proc/self/fd/${file.fd}`))) throw outside;
    const stats = await file.stat();
    if (stats.isDirectory()) throw refuse("it is a folder. Put its files one at a time");
    if (!stats.isFile()) throw refuse("it is not a regular file");
    if (stats.size > maxBytes)
      throw refuse(`it is over the limit of ${maxBytes >> 20} MiB. Mount it as a volume`);
    return { bytes: await file.readFile(), isExecutable: (stats.mode & 0o100) !== 0 };
  } finally {
    await file.close();
  }
}
