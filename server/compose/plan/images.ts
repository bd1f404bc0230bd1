import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";
import { type Image, type ImageSource, loadImage } from "../../image/image.ts";
import { loadInstalledImage } from "../debian/image.ts";
import { attributeErrorsTo } from "../files/place.ts";
import { findOnHost } from "../files/text.ts";
import type { ImageRequest, Service } from "../project/project.ts";

export type FindImage = (request: ImageRequest) => Image;

export function listImageRequests(services: Service[]): ImageRequest[] {
  return services
    .filter(({ containers }) => containers.length > 0)
    .flatMap(({ image, mounts }) => [
      image,
      ...mounts.flatMap((mount) => (mount.type === "image" ? [mount.image] : [])),
    ]);
}

/** Gets an image from the engine for an untrusted project. `all` has the names of all that project's images. */
export type FetchImage = (name: string, all: string[], task: Task) => Promise<Image>;

function loadTrusted(source: ImageSource, task: Task): Promise<Image> {
  return source.type === "debian" ? loadInstalledImage(source.packages, task) : loadImage(source, task);
}

/** Names the sources that are safe, so that any other is refused. */
function loadUntrusted(
  source: ImageSource,
  fetch: (name: string) => Promise<Image>,
  task: Task,
): Promise<Image> {
  if (source.type === "engine") return fetch(source.name);
  if (source.type === "moto") return loadTrusted(source, task);
  // The manifest in a folder names further files, which could be anywhere.
  if (source.type === "debian" || (source.type === "archive" && !findOnHost(source.path)?.isDirectory()))
    return loadTrusted(source, task);
  throw new MultiverseError(
    "input",
    "A launch takes an image by its name, from Debian's packages, or from an archive that is one file.",
  );
}

/**
 * Loads each image once. Builds go first, since another service may name what they produce. `fetchImage` is given
 * for an untrusted project.
 */
export async function loadImages(
  services: Service[],
  task: Task,
  fetchImage?: FetchImage,
): Promise<FindImage> {
  const names = listImageRequests(services).flatMap(({ source }) =>
    source.type === "engine" ? source.name : [],
  );
  const isBuild = ({ source }: ImageRequest): number => Number(source.type === "build");
  const images = new Map<string, Image>();
  for (const { source, place } of listImageRequests(services).sort((a, b) => isBuild(b) - isBuild(a))) {
    const key = JSON.stringify(source);
    task.signal?.throwIfAborted();
    const load = (): Promise<Image> =>
      fetchImage
        ? loadUntrusted(source, (name) => fetchImage(name, names, task), task)
        : loadTrusted(source, task);
    if (!images.has(key)) images.set(key, await attributeErrorsTo(place, load));
  }
  return ({ source }) => images.get(JSON.stringify(source)) as Image;
}
