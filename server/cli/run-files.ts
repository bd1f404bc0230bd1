import { createHash } from "node:crypto";
import { constants, createReadStream } from "node:fs";
import { chmod, copyFile, lstat } from "node:fs/promises";
import { join, parse } from "node:path";
import type { FileRef } from "../../protocol/history.ts";
import type { Output } from "../../protocol/output.ts";
import { refusePath } from "../host/refuse-path.ts";
import type { Session } from "../session/session.ts";

/** File systems allow names of 255 bytes. This leaves room for a number to be added. */
const MAX_NAME_BYTES = 240;

export function listFiles(output: Output): FileRef[] {
  if (output.kind === "profile") return Object.values(output.profile.files);
  return output.kind === "file" ? [output.file] : [];
}

/** Copies a printed file into a folder and gives its path. If a different file has the name, a number is added. */
export async function saveFile(
  session: Pick<Session, "findFile">,
  file: FileRef,
  folder: string,
): Promise<string> {
  const { name, ext } = parse(toSafeName(file.name));
  const stored = session.findFile(file.id);
  for (let number = 1; ; number++) {
    const path = join(folder, number === 1 ? name + ext : `${name}-${number}${ext}`);
    try {
      await copyFile(stored, path, constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE);
      await chmod(path, 0o644);
      return path;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") refusePath("write", path, error);
      if (await hasSameContent(path, file)) return path;
    }
  }
}

/** Makes a name from the untrusted guest safe to use as a file name. */
function toSafeName(name: string): string {
  const characters = [...name.replace(/[/\\\p{Cc}]/gu, "_").replace(/^\.{0,2}$/, "file")];
  while (Buffer.byteLength(characters.join("")) > MAX_NAME_BYTES) characters.shift();
  return characters.join("");
}

async function hasSameContent(path: string, file: FileRef): Promise<boolean> {
  const stats = await lstat(path);
  if (!stats.isFile() || stats.size !== file.size) return false;
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex") === file.id;
}
