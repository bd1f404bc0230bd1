import { posix } from "node:path";
import type { Image } from "../../image/image.ts";
import { findInDisk, followLinks, listInDisk } from "../../image/read-disk.ts";
import { fail, type Place, quote } from "../files/place.ts";
import type { MountRequest, Service } from "../project/project.ts";
import { type Container, type Mount, NETWORK_FILES, type Volume } from "../system.ts";
import type { Share } from "./host-files.ts";
import type { FindImage } from "./images.ts";

/** The system's volumes and mounts so far. Each container adds to them, in the order that containers start. */
export interface Storage {
  volumes: Map<string, Volume>;
  shares: Map<MountRequest, Share>;
  /** The mounts of each service's first container, for `volumes_from`. */
  offered: Map<string, Mount[]>;
  findImage: FindImage;
}

export function planMounts(service: Service, storage: Storage): Mount[] {
  const image = storage.findImage(service.image);
  const mounts = new Map<string, Mount>();
  for (const { service: provider, read_only } of service.volumes_from) {
    for (const mount of storage.offered.get(provider) ?? []) {
      if (mount.type === "volume")
        mounts.set(mount.target, { ...mount, read_only: mount.read_only || read_only === true });
    }
  }
  const add = (request: MountRequest): void => {
    const mount = planMount(request, image, storage);
    if (!mount) return;
    mounts.set(mount.target, mount);
    const isNested = service.mounts.some(({ target }) => mount.target.startsWith(`${target}/`));
    if (!isNested) checkTarget(mount, image, request.place);
  };
  service.mounts.forEach(add);
  for (const target of image.config.volumes.map((path) => posix.resolve("/", path)).sort()) {
    if (target === "/" || mounts.has(target)) continue;
    add({ type: "volume", target, subpath: "", copy: true, read_only: false, place: service.image.place });
  }
  const sorted = sortMounts([...mounts.values()], image);
  if (!storage.offered.has(service.name)) storage.offered.set(service.name, sorted);
  return sorted;
}

/**
 * As in Docker, shallower targets come first. Where two are equally deep, the image's symlinks decide, so that
 * /var/run, which leads to /run, comes before /run/app.
 */
function sortMounts(mounts: Mount[], { disk }: Image): Mount[] {
  const depth = (path: string): number => path.split("/").length;
  return mounts.sort(
    ({ target: a }, { target: b }) =>
      depth(a) - depth(b) || depth(followLinks(disk, a)) - depth(followLinks(disk, b)) || (a < b ? -1 : 1),
  );
}

/** A mount point cannot be made through a dangling symlink, so it is made where the link leads, as Docker does. */
export function findDangling({ disk }: Image, mounts: Mount[]): Container["dangling"] {
  const targets = mounts.map(({ target }) => target);
  const pairs = [...NETWORK_FILES, ...targets]
    // A mount hides the image's symlinks below it.
    .filter((path) => !targets.some((target) => path.startsWith(`${target}/`)))
    // Our files are mounted last, by when a mount may have hidden what their links lead to.
    .filter((path) => NETWORK_FILES.includes(path) || !findInDisk(disk, path))
    .map((path) => [path, followLinks(disk, path)])
    .filter(([path, end]) => path !== end);
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

function planMount(request: MountRequest, image: Image, storage: Storage): Mount | undefined {
  const { target, read_only } = request;
  if (request.type === "tmpfs") return { type: "tmpfs", target, options: planTmpfs(request, image) };
  let share = storage.shares.get(request);
  if (request.type === "volume") share = shareVolume(request, image, storage);
  if (request.type === "image") share = shareImage(request, storage);
  if (!share) return undefined;
  const bound =
    request.type === "bind" && request.copy && !share.subpath && storage.volumes.get(share.volume);
  if (bound) copyUp(bound, target, image);
  return { type: "volume", target, ...share, read_only };
}

/** Refuses to mount a file on a folder of the image, or a folder on a file. */
function checkTarget(mount: Mount, image: Image, place: Place): void {
  const isFile = mount.type === "volume" && mount.is_file;
  const existing = findInDisk(image.disk, mount.target);
  if (!existing || (existing.type === "directory") !== isFile) return;
  const [mounted, found] = isFile ? ["file", "folder"] : ["folder", "file"];
  fail(
    place,
    `This mounts a ${mounted} on ${quote(mount.target)}, which is a ${found} in the image. Check that the source exists and is a ${found}.`,
  );
}

/** As in Docker, a tmpfs takes the mode of the folder that it covers, unless its options give a mode. */
function planTmpfs(
  { target, options, read_only }: Extract<MountRequest, { type: "tmpfs" }>,
  image: Image,
): string[] {
  const covered = findInDisk(image.disk, target)?.mode ?? 0o1777;
  const mode = options.some((option) => option.startsWith("mode=")) ? [] : [`mode=${covered.toString(8)}`];
  return [...(read_only ? ["ro"] : []), ...mode, ...options];
}

/** As in Docker, a volume that is still empty takes the owner and content of the folder that it covers. */
function copyUp(volume: Volume, target: string, { disk }: Image): void {
  const covered = volume.content ? undefined : findInDisk(disk, target);
  if (covered?.type !== "directory") return;
  volume.root = { uid: covered.uid, gid: covered.gid, mode: covered.mode };
  if (listInDisk(disk, covered.path)?.length) volume.content = { disk: disk.digest, path: covered.path };
}

function shareVolume(
  request: Extract<MountRequest, { type: "volume" }>,
  image: Image,
  { volumes }: Storage,
): Share {
  const name = request.name ?? `anonymous+${volumes.size + 1}`;
  const volume = volumes.get(name) ?? { name, root: { uid: 0, gid: 0, mode: 0o755 }, tmpfs: request.tmpfs };
  volumes.set(name, volume);
  if (request.copy) copyUp(volume, request.target, image);
  return { volume: name, subpath: request.subpath, is_file: false };
}

function shareImage(
  { image, subpath, place }: Extract<MountRequest, { type: "image" }>,
  storage: Storage,
): Share {
  const { disk } = storage.findImage(image);
  const entry =
    findInDisk(disk, `/${subpath}`) ??
    fail(place, `The image has no ${quote(subpath)}. Correct the subpath.`);
  const name = `image+${storage.volumes.size + 1}`;
  storage.volumes.set(name, { name, root: findRoot(disk), content: { disk: disk.digest, path: "/" } });
  return { volume: name, subpath: entry.path.slice(1), is_file: entry.type !== "directory" };
}

export function findRoot(disk: Image["disk"]): Volume["root"] {
  const { uid = 0, gid = 0, mode = 0o755 } = findInDisk(disk, "/") ?? {};
  return { uid, gid, mode };
}
