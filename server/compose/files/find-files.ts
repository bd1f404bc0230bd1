import { basename, dirname, join, resolve } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { findBoundary } from "./boundary.ts";
import { type Reader, readEnvFiles } from "./env-file.ts";
import type { Variables } from "./interpolate.ts";
import { showPath } from "./place.ts";
import { findOnHost } from "./text.ts";

const standardNames = ["compose.yaml", "compose.yml", "docker-compose.yml", "docker-compose.yaml"];
const overrideNames = ["compose", "docker-compose"].flatMap((stem) => [
  `${stem}.override.yml`,
  `${stem}.override.yaml`,
]);

export interface ProjectFiles {
  /** In the order that they merge. Relative paths in all of them start from the first one's folder. */
  files: string[];
  /** The folder that was named, or that holds the file that was named. */
  folder: string;
  variables: Variables;
}

function findPresent(folder: string, names: string[]): string[] {
  return names.map((name) => join(folder, name)).filter((path) => findOnHost(path)?.isFile());
}

/** Adds the variables of env files, by default the folder's `.env`. The reader's own variables take precedence. */
export function addEnvFiles(
  folder: string,
  reader: Reader,
  files = findPresent(folder, [".env"]).map((path) => ({ path })),
): Variables {
  const values = readEnvFiles(files, reader);
  return { get: (name) => reader.variables.get(name) ?? values.get(name) };
}

/** A named file is read alone, as with `docker compose -f`; a folder is read as if Compose ran in it. */
export function findProjectFiles(
  given: string,
  reader: Reader,
  notice: (message: string) => void,
): ProjectFiles {
  const path = resolve(given);
  const stats = findOnHost(path);
  if (!stats)
    throw new MultiverseError("input", `${given} does not exist. Name a compose file or its folder.`);
  const folder = stats.isDirectory() ? path : dirname(path);
  // Files that say ${PWD} expect Compose to run in their folder. An untrusted project is not told where that is.
  const current = findBoundary() ? "." : folder;
  const shell: Variables = { get: (name) => (name === "PWD" ? current : reader.variables.get(name)) };
  const listedEnvFiles = shell.get("COMPOSE_ENV_FILES")?.split(",").filter(Boolean);
  const isDisabled = /^(1|t|true)$/i.test(shell.get("COMPOSE_DISABLE_ENV_FILE") ?? "");
  const envFiles =
    listedEnvFiles?.length || isDisabled
      ? (listedEnvFiles ?? []).map((name) => ({ path: resolve(folder, name) }))
      : undefined;
  const variables = addEnvFiles(folder, { ...reader, variables: shell }, envFiles);
  const [override] = findPresent(folder, overrideNames);

  if (!stats.isDirectory()) {
    if (override && standardNames.includes(basename(path))) {
      notice(
        `${showPath(override)} is not read, since a single file was named. Name the folder to use both.`,
      );
    }
    return { files: [path], folder, variables };
  }
  const listed = variables
    .get("COMPOSE_FILE")
    ?.split(variables.get("COMPOSE_PATH_SEPARATOR") || ":")
    .filter(Boolean);
  if (listed?.length) {
    const files = listed.map((name) => resolve(folder, name));
    const missing = files.find((file) => !findOnHost(file));
    if (!missing) {
      // Compose also reads the .env beside the first file, which yields to the .env that named the file.
      const beside = dirname(files[0]);
      const hasSecond = !envFiles && beside !== folder;
      return {
        files,
        folder,
        variables: hasSecond ? addEnvFiles(beside, { ...reader, variables }) : variables,
      };
    }
    throw new MultiverseError(
      "input",
      `COMPOSE_FILE names ${showPath(missing)}, which does not exist. Correct it in the environment or in .env.`,
    );
  }
  const [main, ...others] = findPresent(folder, standardNames);
  if (!main) {
    throw new MultiverseError(
      "input",
      `${showPath(folder)} has no compose file (${standardNames.join(", ")}). Add one, or name the file itself.`,
    );
  }
  for (const other of others)
    notice(`${showPath(other)} is not read, since ${basename(main)} comes first. Name it to use it.`);
  return { files: override ? [main, override] : [main], folder, variables };
}
