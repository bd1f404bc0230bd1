import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fail, type Notify, type Place, showPath } from "../files/place.ts";
import { findOnHost } from "../files/text.ts";

/** What a bind mount brings into the guest. */
export interface BindSource {
  /** Symlinks are resolved, so that two binds of the same file share one copy. */
  path: string;
  /** A missing folder would be made on the host by Docker. An empty folder or file stands in for the host's. */
  type: "folder" | "file" | "missing folder" | "empty folder" | "empty file";
}

// These paths belong to the running host. A copy would be useless, or would make history depend on the host.
const hostState = [
  /^\/$/,
  /^\/(dev|proc|sys|boot|(usr\/)?lib\/modules|usr\/share\/zoneinfo|tmp\/\.X11-unix)(\/|$)/,
  /^\/(var\/)?run($|\/(docker|containerd|podman|dbus|systemd|udev)(\/|$))/,
  /^\/var\/lib\/(docker|containerd)(\/|$)/,
  /^\/etc(\/(localtime|timezone|machine-id|hostname|hosts|resolv\.conf|passwd|group|shadow))?$/,
  /\.sock$/,
];
const hostScratch = ["/tmp", "/var/tmp", "/var/log"];

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(`${folder}/`);
}

/** Why a bind is not copied, in words for a single path and for several. */
const reasons = {
  running: [
    "is part of the running host, so it is not mounted",
    "are parts of the running host, so they are not mounted",
  ],
  scratch: [
    "is not copied: an empty folder stands in for it",
    "are not copied: empty folders stand in for them",
  ],
  missing: ["does not exist, so an empty folder is mounted", "do not exist, so empty folders are mounted"],
  special: [
    "is a socket, pipe or device, so it is not mounted",
    "are sockets, pipes or devices, so they are not mounted",
  ],
};

/** A bind whose source is not copied. */
export interface Omission {
  reason: keyof typeof reasons;
  path: string;
  place: Place;
}

/** Gives one notice for each reason, however many binds it applies to. */
export function reportOmissions(omissions: Omission[], notify: Notify): void {
  for (const [reason, [singular, plural]] of Object.entries(reasons)) {
    const alike = omissions.filter((omission) => omission.reason === reason);
    const paths = [...new Set(alike.map(({ path }) => showPath(path)))];
    if (paths.length > 0)
      notify(alike[0].place, `${paths.join(", ")} ${paths.length > 1 ? plural : singular}.`);
  }
}

/**
 * Resolves the symlinks in the part of a path that exists. Only the native call follows links as the kernel does:
 * Node's own shortens "link/.." as text, and so can name another file than the one that was checked.
 */
function resolveMissing(path: string): string {
  return existsSync(path) ? realpathSync.native(path) : join(resolveMissing(dirname(path)), basename(path));
}

/** Finds what a bind refers to, if that can be mounted. Whatever will not be copied is added to `omissions`. */
export function findBindSource(
  bind: { path: string; create: boolean; place: Place },
  project: string,
  omissions: Omission[],
): BindSource | undefined {
  const { path, place } = bind;
  function omit(reason: Omission["reason"], standIn?: BindSource): BindSource | undefined {
    omissions.push({ reason, path, place });
    return standIn;
  }
  if (path === "/dev/null") return { path, type: "empty file" };
  const isOwn = isWithin(path, project) && path !== "/";
  if (!isOwn && hostState.some((pattern) => pattern.test(path))) return omit("running");
  if (!isOwn && hostScratch.includes(path)) return omit("scratch", { path, type: "empty folder" });
  const stats = findOnHost(path, place);
  if (!stats) {
    if (!bind.create) fail(place, `${showPath(path)} does not exist. Create it, or correct the path.`);
    return omit("missing", { path: resolveMissing(path), type: "missing folder" });
  }
  if (!stats.isDirectory() && !stats.isFile()) return omit("special");
  return { path: realpathSync.native(path), type: stats.isFile() ? "file" : "folder" };
}
