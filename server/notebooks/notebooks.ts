// Everything here is synchronous, so that no other request can come between a check and its write.
import { createHash } from "node:crypto";
import {
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
} from "node:fs";
import { extname, join, sep } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import type { NotebookFile, Replies } from "../../protocol/http.ts";
import { toStem } from "../../protocol/http-names.ts";
import { replaceFile } from "../host/replace-file.ts";

const NOTEBOOK_NAME = /^[^./\\\p{Cc}][^/\\\p{Cc}]*\.m?js$/u;
const MAX_NAME_BYTES = 200;
const MAX_NOTEBOOK_BYTES = 8 << 20;

function refuse(message: string): never {
  throw new MultiverseError("input", message);
}

function checkSize(name: string, bytes: number): void {
  if (bytes > MAX_NOTEBOOK_BYTES)
    refuse(`${name} is larger than ${MAX_NOTEBOOK_BYTES >> 20} MB. Split it up.`);
}

/** Unlike `existsSync`, this counts a link that leads nowhere. */
function isTaken(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

function joinName(folder: string, name: string): string {
  if (!NOTEBOOK_NAME.test(name) || Buffer.byteLength(name) > MAX_NAME_BYTES) {
    refuse(
      `${JSON.stringify(name)} cannot name a notebook. Use a short name that ends in .js, with no slash or leading dot.`,
    );
  }
  return join(folder, name);
}

/** The path at which a notebook is or would be stored, with links resolved. The path is always inside the folder. */
function locate(folder: string, name: string): string {
  const path = joinName(folder, name);
  if (!isTaken(path)) return path;
  const real = existsSync(path) ? realpathSync(path) : "";
  if (!real.startsWith(join(realpathSync(folder), sep))) {
    refuse(`${name} is a link that leads out of ${folder}. Copy the file there instead.`);
  }
  if (!statSync(real).isFile()) refuse(`${name} is not a file. Choose another name.`);
  return real;
}

export function listNotebooks(folder: string): string[] {
  const isNotebook = (name: string): boolean => {
    try {
      return existsSync(locate(folder, name));
    } catch {
      return false;
    }
  };
  const names = existsSync(folder) ? readdirSync(folder).filter(isNotebook) : [];
  return names.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
}

/** Refuses bytes that are not valid text, since the first autosave would write any guess back over them. */
function decode(name: string, bytes: Buffer): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return refuse(`${name} is not valid ${encoding.toUpperCase()}. Save it as UTF-8 and open it again.`);
  }
}

export function describeNotebook(name: string, source: string): NotebookFile {
  return { name, source, version: createHash("sha256").update(source).digest("hex") };
}

export function readNotebook(folder: string, name: string): NotebookFile {
  const path = locate(folder, name);
  if (!existsSync(path)) return { name, source: "", version: null };
  checkSize(name, statSync(path).size);
  return describeNotebook(name, decode(name, readFileSync(path)));
}

function writeNotebook(folder: string, name: string, source: string): NotebookFile {
  const path = locate(folder, name);
  checkSize(name, Buffer.byteLength(source));
  try {
    replaceFile(path, source);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const remedy = "Check that the folder is writable and the disk has room.";
    throw new MultiverseError("setup", `${name} could not be written to ${folder} (${code}). ${remedy}`);
  }
  return readNotebook(folder, name);
}

/**
 * Saves unless the file has changed on disk since the version `base`, and gives the file as it then is.
 * A file that has vanished is written again, since that loses nothing.
 */
export function saveNotebook(
  folder: string,
  name: string,
  source: string,
  base: string | null,
): Replies["save_notebook"] {
  const file = readNotebook(folder, name);
  if (file.version !== null && file.source === source) return { saved: true, file };
  if (file.version !== null && file.version !== base) return { saved: false, file };
  return { saved: true, file: writeNotebook(folder, name, source) };
}

/** Saves a new notebook under the wanted name, with a number added if the name is taken. */
export function createNotebook(folder: string, wanted: string, source: string): NotebookFile {
  let name = wanted;
  for (let n = 2; isTaken(joinName(folder, name)); n++) name = `${toStem(wanted)}-${n}${extname(wanted)}`;
  return writeNotebook(folder, name, source);
}

export function renameNotebook(folder: string, from: string, to: string): void {
  if (!existsSync(locate(folder, from)))
    refuse(`${from} is not in ${folder}. Edit it to save it, then rename it.`);
  if (from === to) return;
  if (isTaken(joinName(folder, to))) refuse(`${to} already exists. Choose another name.`);
  renameSync(join(folder, from), join(folder, to));
}
