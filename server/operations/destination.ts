// Works out where a path of a container really is, on the guest's host side.
import { posix } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { NETWORK_FILES, type System } from "../compose/system.ts";
import type { Member } from "../director/containers.ts";
import { findContainerFolder, findVolumeFolder } from "../director/layout.ts";
import type { Destination } from "../director/put-file.ts";
import type { Task } from "../host/task.ts";
import { type Engine, readWorld } from "../replay/travel.ts";
import type { Moment } from "../store/moments.ts";
import { inspectText } from "./inspect.ts";

/**
 * Prints these fields, each ended by a NUL: the real path, which need not exist; the owner and mode of the file that is
 * there, if any; the real path of each further argument; and the table of mounts.
 */
const RESOLVE = `fail() { echo "$1" >&2; exit 1; }
path=$1 missing= links=0
until [ -e "$path" ]; do
  if [ -L "$path" ]; then
    ((links++ < 40)) || fail "its links form a loop"
    link=$(readlink "$path")
    [[ $link = /* ]] && path=$link || path=\${path%/*}/$link
  else
    [ "\${path##*/}" != .. ] || fail "there is no folder \${path%/*}"
    missing=/\${path##*/}$missing path=\${path%/*}
    : "\${path:=/}"
  fi
done
if [ "$missing" ]; then [ -d "$path" ] || fail "$path is not a folder"
elif [ -d "$path" ]; then fail "it is a folder, and the path must end in the file's own name"
elif [ -f "$path" ]; then stats=$(stat -Lc '%u %g %a' "$path")
else fail "it is not a regular file"; fi
printf '%s\\0' "$(realpath "$path")$missing" "$stats"
for target in "\${@:2}"; do printf '%s\\0' "$(realpath "$target" 2>&-)"; done
printf %s "$(</proc/self/mountinfo)"`;

const KERNEL_FILES = /^\/(proc|sys|dev(?!\/shm\/))\//;

/** The mount point that holds a path. A later mount hides those before it. */
function findMountPoint(mountinfo: string, path: string): string {
  const points = mountinfo
    .split("\n")
    .map((line) => line.split(" ")[4] ?? "/")
    .map((point) =>
      point.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))),
    );
  return points.findLast((point) => point !== "/" && `${path}/`.startsWith(`${point}/`)) ?? "/";
}

function findVolumePath({ volumes }: System, volume: string, ...parts: string[]): string {
  return posix.join(findVolumeFolder(volumes.findIndex(({ name }) => name === volume)), ...parts);
}

/** Whether some container mounts the file by itself, rather than its folder. */
function isMountedAlone(system: System, target: string): boolean {
  return system.containers
    .flatMap(({ mounts }) => mounts)
    .some(
      (mount) => mount.type === "volume" && findVolumePath(system, mount.volume, mount.subpath) === target,
    );
}

/**
 * `path` is absolute. A file that is there keeps its owner and mode. A new one belongs to the container's user, and has
 * `newMode`.
 */
export async function findDestination(
  engine: Engine,
  at: Moment,
  { container, state }: Member,
  { path, newMode }: { path: string; newMode: number },
  task: Task,
): Promise<Destination> {
  const { system } = readWorld(engine.store, at);
  const refuse = (reason: string): string => `Cannot put ${path} in "${container.name}": ${reason}.`;
  const args = [path, ...container.mounts.map(({ target }) => target), ...NETWORK_FILES];
  const request = { container: container.name, script: RESOLVE, args, label: `Finding ${path}`, refuse };
  const [found, stats, ...points] = (await inspectText(engine, at, request, task)).split("\0");
  const real = posix.normalize(found);
  if (KERNEL_FILES.test(real))
    throw new MultiverseError(
      "input",
      refuse(`${real} belongs to the kernel. Write to it with a bash command`),
    );
  const [uid, gid, mode] = stats.split(" ");
  const ownership = stats
    ? { uid: Number(uid), gid: Number(gid), mode: Number.parseInt(mode, 8) }
    : { uid: container.user.uid, gid: container.user.gid, mode: newMode };

  const point = findMountPoint(points.pop() ?? "", real);
  const folder = findContainerFolder(container.name);
  if (point === "/") return { target: `${folder}/root${real}`, ...ownership };
  const mount = container.mounts.findLast((_, index) => points[index] === point);
  if (mount?.type === "volume" && !system.volumes.find(({ name }) => name === mount.volume)?.tmpfs) {
    const target = findVolumePath(system, mount.volume, mount.subpath, posix.relative(point, real));
    return { target, ...ownership, ...(isMountedAlone(system, target) && { is_mounted: true }) };
  }
  const networkFile = NETWORK_FILES.find((_, index) => points[container.mounts.length + index] === point);
  if (networkFile)
    return { target: `${folder}/${posix.basename(networkFile)}`, ...ownership, is_mounted: true };
  // Any other mount, such as a tmpfs, exists only in the running container.
  if (state.pid !== undefined) return { target: `/proc/${state.pid}/root${real}`, ...ownership };
  throw new MultiverseError(
    "input",
    refuse(`the container is not running, and ${point} is made anew when it starts. Restart it first`),
  );
}
