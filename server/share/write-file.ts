import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { pack } from "tar-stream";
import { MultiverseError } from "../../protocol/errors.ts";
import { publish, withDraft } from "../host/replace-file.ts";
import type { Task } from "../host/task.ts";
import { FINDING_FORMAT, type Finding, MAX_MEMBER_BYTES } from "./finding.ts";
import { type Part, readPart } from "./parts.ts";

/** A part that goes into the file, with the path to read it from. */
export type Bundled = Part & { path: string };

/** Beyond this size, gzip's best level takes several times as long as its fastest, and saves only a tenth. */
const SMALL_BYTES = 16 << 20;

/** The archive's members other than the parts, with finding.json first. */
export function encodeMembers({
  digestPrefixes,
  notebook,
  recipe,
  segments,
  ...rest
}: Finding): [name: string, bytes: Buffer][] {
  const header = {
    format: FINDING_FORMAT,
    ...rest,
    recipe: recipe && { ...recipe, programs: undefined },
    notebook: notebook?.name,
    legs: segments.map((segment) => ({
      ...segment,
      decisions: segment.decisions.map((decision) => ({ ...decision, commands: decision.commands.length })),
    })),
  };
  const members: [keyof typeof MAX_MEMBER_BYTES, Buffer][] = [
    ["finding.json", Buffer.from(JSON.stringify(header))],
    [
      "commands",
      Buffer.concat(segments.flatMap(({ decisions }) => decisions.map(({ commands }) => commands))),
    ],
    ["trail", digestPrefixes],
  ];
  if (notebook) members.push(["notebook.js", Buffer.from(notebook.source)]);
  if (recipe) members.push(["programs", recipe.programs]);
  for (const [name, bytes] of members) {
    if (bytes.length <= MAX_MEMBER_BYTES[name]) continue;
    const remedy = name === "notebook.js" ? "Shorten the notebook." : "Export an earlier moment.";
    throw new MultiverseError(
      "input",
      `The finding's ${name} would pass its limit of ${MAX_MEMBER_BYTES[name] >> 20} MB. ${remedy}`,
    );
  }
  return members;
}

async function* readChecked({ path, size, digest, name }: Bundled, task: Task): AsyncGenerator<Buffer> {
  const hash = createHash("sha256");
  let done = 0;
  for await (const chunk of readPart(path, size)) {
    hash.update(chunk);
    done += chunk.length;
    task.progress({ label: `Packing ${name}`, done, total: size, unit: "bytes" });
    yield chunk;
  }
  if (hash.digest("hex") === digest) return;
  throw new MultiverseError(
    "setup",
    `${path}, which holds ${name}, is damaged. Delete it and its copy in the cache, and open the system again.`,
  );
}

/** Leaves either the whole file at `path`, or what was there. The same finding gives the same bytes. */
export async function writeFinding(
  path: string,
  finding: Finding,
  parts: Bundled[],
  task: Task,
): Promise<void> {
  const members = encodeMembers(finding);
  const tar = pack();
  const mtime = new Date(0);
  async function fill(): Promise<void> {
    for (const [name, bytes] of members)
      await pipeline([bytes], tar.entry({ name, size: bytes.length, mtime }));
    for (const part of parts) {
      const entry = tar.entry({ name: `parts/${part.digest}`, size: part.size, mtime });
      await pipeline(readChecked(part, task), entry);
    }
    tar.finalize();
  }

  const total = [...members.map(([, bytes]) => bytes.length), ...parts.map(({ size }) => size)].reduce(
    (a, b) => a + b,
  );
  const gzip = createGzip({ level: total < SMALL_BYTES ? 9 : 1, chunkSize: 2 ** 20 });
  const failed = new AbortController();
  const signal = AbortSignal.any([failed.signal, ...(task.signal ? [task.signal] : [])]);
  fill().catch((error) => failed.abort(error));
  try {
    await withDraft(dirname(path), async (draft) => {
      await pipeline(tar, gzip, createWriteStream(draft, { flags: "wx", flush: true }), { signal });
      publish(draft, path);
    });
  } catch (error) {
    throw failed.signal.reason instanceof MultiverseError ? failed.signal.reason : error;
  }
}
