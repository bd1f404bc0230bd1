import { createReadStream, existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import dockerignore from "@balena/dockerignore";
import { type Pack, pack } from "tar-stream";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { BuildSource } from "../image.ts";

export interface Dockerfile {
  text: string;
  /** Absent when the Dockerfile is written inline in the compose file. */
  path?: string;
}

const IGNORE_FILE = ".dockerignore";
/** The name under which a Dockerfile is added to the tar when it is not a regular file of the context. */
const ADDED_DOCKERFILE = ".multiverse.Dockerfile";

export function isRemote(context: string): boolean {
  return /^([a-z+]+:\/\/|git@)/.test(context);
}

export function readDockerfile({ name, context, dockerfile, dockerfile_inline }: BuildSource): Dockerfile {
  if (!existsSync(context)) {
    throw new MultiverseError(
      "input",
      `Cannot build ${name}: there is no folder ${context}. Check build.context.`,
    );
  }
  if (dockerfile_inline !== undefined) return { text: dockerfile_inline };
  const paths = (dockerfile ? [dockerfile] : ["Dockerfile", "dockerfile", "Containerfile"]).map((file) =>
    resolve(context, file),
  );
  const path = paths.find(existsSync);
  if (path) return { text: readFileSync(path, "utf8"), path };
  throw new MultiverseError(
    "input",
    `Cannot build ${name}: there is no file ${paths[0]}. Check build.dockerfile.`,
  );
}

function readIgnoreRules(context: string, dockerfile: Dockerfile): string[] {
  const path = [...(dockerfile.path ? [dockerfile.path + IGNORE_FILE] : []), join(context, IGNORE_FILE)].find(
    existsSync,
  );
  return path
    ? readFileSync(path, "utf8")
        .replace(/^\uFEFF/, "")
        .split(/\r?\n/)
    : [];
}

/** Yields the relative paths in a build context that are not ignored, parents first. */
function* listContext(context: string, rules: string[]): Generator<string> {
  const matcher = dockerignore({ ignorecase: false }).add(rules);
  // As in Docker, an ignored folder is entered only if an exception spells out its name.
  const exceptions = rules.flatMap((rule) => /^\s*!\s*(?:\.?\/)?(.*)/.exec(rule)?.[1] ?? []);
  const mayHoldException = (folder: string): boolean => exceptions.some((rule) => rule.startsWith(folder));
  function* visit(folder: string): Generator<string> {
    for (const entry of readdirSync(join(context, folder), { withFileTypes: true })) {
      const path = folder + entry.name;
      const isIgnored = matcher.ignores(path);
      if (!isIgnored) yield path;
      if (entry.isDirectory() && (!isIgnored || mayHoldException(`${path}/`))) yield* visit(`${path}/`);
    }
  }
  yield* visit("");
}

async function addPath(tar: Pack, context: string, name: string): Promise<void> {
  const path = join(context, name);
  const stats = lstatSync(path);
  const header = { name, mode: stats.mode & 0o7777, mtime: stats.mtime };
  if (stats.isDirectory()) tar.entry({ ...header, type: "directory" });
  else if (stats.isSymbolicLink()) tar.entry({ ...header, type: "symlink", linkname: readlinkSync(path) });
  else if (stats.isFile()) await pipeline(createReadStream(path), tar.entry({ ...header, size: stats.size }));
}

/**
 * Packs a build context as a tar for the classic builder, and returns it with the Dockerfile's name in that
 * tar.
 */
export function packContext(context: string, dockerfile: Dockerfile): { tar: Readable; dockerfile: string } {
  const rules = readIgnoreRules(context, dockerfile);
  const paths = new Set(listContext(context, rules));
  const own = dockerfile.path && lstatSync(dockerfile.path).isFile() && relative(context, dockerfile.path);
  const isInside = own && paths.has(own);
  const tar = pack();
  const fill = async (): Promise<void> => {
    if (!isInside) {
      // The builder reads these two files, then drops them from the context because the rules ignore them.
      const hidden = paths.delete(IGNORE_FILE) ? [] : [IGNORE_FILE];
      tar.entry({ name: ADDED_DOCKERFILE }, dockerfile.text);
      tar.entry({ name: IGNORE_FILE }, [...rules, ...hidden, ADDED_DOCKERFILE].join("\n"));
    }
    for (const path of paths) await addPath(tar, context, path);
    tar.finalize();
  };
  const stream = Readable.from(tar, { objectMode: false });
  fill().catch((error) => stream.destroy(error));
  return { tar: stream, dockerfile: isInside ? own : ADDED_DOCKERFILE };
}
