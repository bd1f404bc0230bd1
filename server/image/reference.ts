import { MultiverseError } from "../../protocol/errors.ts";

/** The parts of an image's name. */
export interface Reference {
  registry: string;
  repository: string;
  /** The digest if the name has one, and otherwise the tag. */
  version: string;
}

const REFERENCE =
  /^(?:(localhost|[\w-]+(?:\.[\w-]+)+|(?:[\w.-]+|\[[\da-f:]+\]):\d+)\/)?([a-z\d][a-z\d._-]*(?:\/[a-z\d][a-z\d._-]*)*)(?::(\w[\w.-]*))?(?:@(sha256:[\da-f]{64}))?$/;

/** Fills in what Docker assumes: `redis` is docker.io, library/redis, latest. */
export function parseReference(name: string): Reference | undefined {
  const [, host, path, tag, digest] = REFERENCE.exec(name) ?? [];
  if (!path) return undefined;
  const registry = !host || host === "index.docker.io" ? "docker.io" : host;
  const repository = registry === "docker.io" && !path.includes("/") ? `library/${path}` : path;
  return { registry, repository, version: digest ?? tag ?? "latest" };
}

export function requireReference(name: string): Reference {
  const reference = parseReference(name);
  if (reference) return reference;
  throw new MultiverseError(
    "input",
    `${JSON.stringify(name)} is not the name of an image. Write it in lower case as [REGISTRY/]NAME[:TAG], such as postgres:16.`,
  );
}

export function isSameImageName(a: string, b: string): boolean {
  return JSON.stringify(parseReference(a) ?? a) === JSON.stringify(parseReference(b) ?? b);
}
