import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

/** The root of this checkout or installed package. */
export const packageFolder: string = fileURLToPath(new URL("../..", import.meta.url));

function findFolder(own: string | undefined, xdg: string | undefined, fallback: string): string {
  return own ? resolve(own) : join(xdg || join(homedir(), fallback), "multiverse-notebook");
}

/** The folder of the user's data, such as multiverses and notebooks. */
export function findHome(): string {
  return findFolder(process.env.MULTIVERSE_HOME, process.env.XDG_DATA_HOME, ".local/share");
}

/** The folder of downloads and images, all of which can be made again. */
export function findCache(): string {
  return findFolder(process.env.MULTIVERSE_CACHE, process.env.XDG_CACHE_HOME, ".cache");
}
