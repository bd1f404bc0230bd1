// From the names that a launch uses, such as `client:v1`, to images of the Docker engine.
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import { type Image, loadImage } from "../image/image.ts";
import { requireReference } from "../image/reference.ts";

/** How registries say that they have no such image, as opposed to being out of reach. */
const ABSENT = /not found|manifest unknown|name unknown|does not exist/i;

function hasRegistry(name: string): boolean {
  return /^([^/]*[.:][^/]*|localhost)\//.test(name);
}

/** Takes a name apart, without the defaults that Docker would fill in. */
function split(name: string): { repository: string; tag: string } {
  const [, repository, tag = "latest"] = /^(.*?)(?::([^:/@]*))?(?:@.*)?$/.exec(name) ?? [];
  return { repository, tag };
}

/**
 * Gives the entry of `antithesis.images` that stands for a name of the project, if one does. `registry/team/app:v1`
 * stands for `app:v1`. It stands for `app:v2` too, unless that is ambiguous: another entry is an `app`, or the project
 * also uses `app:v1`. `all` has every name that the project uses.
 */
export function findListed(name: string, all: string[], listed: string[]): string | undefined {
  const { repository, tag } = split(name);
  const alike = listed.filter((entry) => `/${split(entry).repository}`.endsWith(`/${repository}`));
  // A digest already names one image, which only its own entry can locate.
  if (name.includes("@")) return alike.find((entry) => entry.endsWith(name.slice(name.indexOf("@"))));
  const same = alike.find((entry) => split(entry).tag === tag);
  if (same || alike.length !== 1) return same;
  const isTaken = all
    .map(split)
    .some((other) => other.repository === repository && other.tag === split(alike[0]).tag);
  return isTaken ? undefined : alike[0];
}

/** Pulls anew, since a tag may have moved. If that fails, the engine's own copy serves, as of an image never pushed. */
async function pull(name: string, task: Task): Promise<Image> {
  try {
    return await loadImage({ type: "engine", name, pull: name.includes("@") ? "missing" : "always" }, task);
  } catch (error) {
    task.signal?.throwIfAborted();
    const image = await loadImage({ type: "engine", name, pull: "never" }, task).catch(() =>
      Promise.reject(error),
    );
    task.notice(`The engine's own copy of ${name} is used, which may be old. ${toFailure(error).message}`);
    return image;
  }
}

/** A name without a registry is looked for under the operator's `registry`, then in the engine, then on Docker Hub. */
export async function fetchImage(name: string, registry: string | undefined, task: Task): Promise<Image> {
  requireReference(name);
  if (hasRegistry(name)) return pull(name, task);
  if (registry) {
    try {
      return await pull(`${registry}/${name}`, task);
    } catch (error) {
      // While the registry is merely down, a stranger's image of that name must not take the place of the team's.
      if (!ABSENT.test(toFailure(error).message.replace(/\. Check .*$/, ""))) throw error;
    }
  }
  return loadImage({ type: "engine", name, pull: "missing" }, task).catch((error) => {
    const hint = registry
      ? `${registry} has no such image either.`
      : "If it is in your own registry, name it in full in antithesis.images, or have MULTIVERSE_REGISTRY set.";
    if (error instanceof MultiverseError && error.message.startsWith("Cannot pull"))
      error.message += ` ${hint}`;
    throw error;
  });
}
