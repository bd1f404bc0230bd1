import { isUtf8 } from "node:buffer";
import { readFileSync, type Stats, statSync } from "node:fs";
import { MultiverseError } from "../../../protocol/errors.ts";
import { describeOutOfBounds, isInBounds } from "./boundary.ts";
import { maxFileBytes } from "./limits.ts";
import { describeAt, fail, type Place, showPath } from "./place.ts";

function refuse(message: string, namedAt?: Place): never {
  throw new MultiverseError("input", namedAt ? describeAt(namedAt, message) : message);
}

function refuseUnreadable(path: string, error: unknown, namedAt?: Place): never {
  const { code } = error as NodeJS.ErrnoException;
  return refuse(`Cannot read ${showPath(path)} (${code}). Check the path and its permissions.`, namedAt);
}

/** What is at a host path, after symlinks; undefined if nothing is. */
export function findOnHost(path: string, namedAt?: Place): Stats | undefined {
  if (!isInBounds(path)) refuse(describeOutOfBounds(showPath(path)), namedAt);
  try {
    return statSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code === "ENOENT" || code === "ENOTDIR" ? undefined : refuseUnreadable(path, error, namedAt);
  }
}

export const notUnicode = "This is not UTF-8 or UTF-16 text. Save the file as UTF-8.";

/** With `lenient`, each byte that is not UTF-8 becomes U+FFFD, for the caller to refuse where it matters. */
export function readTextFile(path: string, namedAt?: Place, lenient = false): string {
  if (path === "/dev/null") return "";
  const stats = findOnHost(path, namedAt);
  const shown = showPath(path);
  if (!stats) refuse(`${shown} does not exist. Create it, or correct the path.`, namedAt);
  if (!stats.isFile()) refuse(`${shown} is not a file. Name a text file.`, namedAt);
  if (stats.size > maxFileBytes) {
    refuse(`${shown} is larger than 1 MiB, the limit for compose and env files. Split it.`, namedAt);
  }
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    refuseUnreadable(path, error, namedAt);
  }
  return decodeText(bytes, path, lenient);
}

/** UTF-16 is recognised by its byte-order mark or, as YAML allows, by a zero byte in the first character. */
function detectEncoding(bytes: Buffer): string {
  if (bytes.length < 2) return "utf-8";
  if (bytes.readUInt16LE() === 0xfeff || (bytes[0] !== 0 && bytes[1] === 0)) return "utf-16le";
  if (bytes.readUInt16BE() === 0xfeff || (bytes[0] === 0 && bytes[1] !== 0)) return "utf-16be";
  return "utf-8";
}

/** Text with plain newlines and no byte-order mark. A legacy code page is refused rather than guessed. */
export function decodeText(bytes: Buffer, file: string, lenient = false): string {
  const encoding = detectEncoding(bytes);
  const text = new TextDecoder(encoding)
    .decode(bytes)
    .replace(/^\uFEFF+/, "")
    .replace(/\r\r\n|\r\n?/g, "\n");
  const valid = encoding === "utf-8" ? lenient || isUtf8(bytes) : bytes.length % 2 === 0;
  const flaw = text.indexOf(valid ? "\0" : "\uFFFD");
  if (flaw < 0) return text;
  const line = text.slice(0, flaw).split("\n").length;
  return fail({ file, line, key: "" }, notUnicode);
}
