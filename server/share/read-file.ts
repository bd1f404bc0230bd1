import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { formatLine } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import { collect } from "../image/bytes.ts";
import { FormatError } from "../image/limits.ts";
import { readTar, type TarEntry } from "../image/tar.ts";
import { throwIfStopped } from "../replay/vm.ts";
import { assembleFinding, parseHeader } from "./check.ts";
import { type Finding, MAX_MEMBER_BYTES } from "./finding.ts";
import { describeParts, type Found, findFileSize, type Part } from "./parts.ts";
import type { Header } from "./schema.ts";

const CHUNK_BYTES = 2 ** 20;
const ZEROS = Buffer.alloc(CHUNK_BYTES);

/** Unpacks a part and gives its path. The name is the digest that the schema checked, never a path from the archive. */
export async function unpackPart(
  part: Omit<Part, "group">,
  { size, body }: Pick<TarEntry, "size" | "body">,
  folder: string,
  task: Task,
): Promise<string> {
  if (size !== part.size) throw new FormatError(`${part.name}: the size is wrong`);
  const path = join(folder, part.digest);
  const hash = createHash("sha256");
  const file = await open(path, "w", 0o644);
  try {
    let done = 0;
    for await (const chunk of body) {
      throwIfStopped(task);
      hash.update(chunk);
      const isHole = chunk.equals(ZEROS.subarray(0, chunk.length));
      for (let at = 0; at < chunk.length && !isHole; )
        at += (await file.write(chunk, at, chunk.length - at, done + at)).bytesWritten;
      done += chunk.length;
      task.progress({ label: `Unpacking ${part.name}`, done, total: size, unit: "bytes" });
    }
    if (hash.digest("hex") !== part.digest) throw new FormatError(`${part.name}: the digest is wrong`);
    await file.truncate(findFileSize(part));
    await file.sync();
    return path;
  } finally {
    await file.close();
  }
}

function readMember({ path, size, body }: TarEntry): Promise<Buffer> {
  const limit = MAX_MEMBER_BYTES[path as keyof typeof MAX_MEMBER_BYTES];
  if (size > limit) throw new FormatError(`its ${path} is larger than ${limit >> 20} MB`);
  return collect(body);
}

/** Checks all of a file, and unpacks the parts that it holds into `folder`. */
export async function readFinding(
  path: string,
  folder: string,
  task: Task,
): Promise<{ finding: Finding; found: Found }> {
  const bytes = pipeline(
    createReadStream(path, { highWaterMark: CHUNK_BYTES }),
    createGunzip({ chunkSize: CHUNK_BYTES }),
    () => {},
  );
  const [members, found] = [new Map<string, Buffer>(), new Map<string, string>()];
  let header: Header | undefined;
  let isFinding = false;
  try {
    for await (const entry of readTar(bytes)) {
      if (!header) {
        isFinding = entry.path === "finding.json";
        if (!isFinding) break;
        header = parseHeader(await readMember(entry), path);
        continue;
      }
      const part = describeParts(header).find(
        ({ digest }) => entry.path === `parts/${digest}` && !found.has(digest),
      );
      const isNew =
        Object.hasOwn(MAX_MEMBER_BYTES, entry.path) &&
        entry.path !== "finding.json" &&
        !members.has(entry.path);
      if (part) found.set(part.digest, await unpackPart(part, entry, folder, task));
      else if (isNew) members.set(entry.path, await readMember(entry));
      else
        throw new FormatError(
          `it holds ${formatLine(JSON.stringify(entry.path.slice(0, 100)))}, which has no place in it`,
        );
    }
    if (header) return { finding: assembleFinding(header, members), found };
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    if (!(error instanceof FormatError) && !code.startsWith("Z_")) throw error;
    // A checksum fails for all of a small file at once, before any of it has been seen.
    const isGzip =
      code === "Z_BUF_ERROR" ? bytes.bytesWritten > 0 : code && message !== "incorrect header check";
    if (isFinding || isGzip) {
      const cause = code === "Z_BUF_ERROR" ? "it is cut short" : code ? `gzip says "${message}"` : message;
      throw new MultiverseError(
        "input",
        `${path} is damaged: ${cause}. Copy it again, or ask for a new export.`,
      );
    }
  } finally {
    bytes.destroy();
  }
  throw new MultiverseError(
    "input",
    `${path} is not a finding. Give the file that \`multiverse export\` wrote, as it wrote it.`,
  );
}
