import { readdirSync } from "node:fs";
import type { PackItem } from "../../image/pack.ts";
import { fail, type Notify, type Place, showPath } from "../files/place.ts";
import { findOnHost } from "../files/text.ts";
import type { MountRequest, Service } from "../project/project.ts";
import type { Ownership } from "../system.ts";
import { type BindSource, findBindSource, isWithin, type Omission, reportOmissions } from "./host-paths.ts";
import type { User } from "./user.ts";

/** The file or folder of a volume that one mount shows. */
export interface Share {
  volume: string;
  subpath: string;
  is_file: boolean;
}

/** Binds, configs and secrets, laid out in one disk. */
export interface HostFiles {
  items: PackItem[];
  /** For each host path that is copied, the line of the compose file that asks for it. */
  places: Map<string, Place>;
  /** The host path of every bind, including those that are copied as part of another bind. */
  named: string[];
  /** `path` is the volume's folder in the disk. It is unset for a volume that starts empty. */
  volumes: { name: string; root: Ownership; path?: string }[];
  /** What each mount shows. A bind that cannot be mounted, such as a socket, has no entry. */
  shares: Map<MountRequest, Share>;
}

interface Bind {
  mount: MountRequest;
  user: User;
  source: BindSource;
}

export function planHostFiles(users: Map<Service, User>, project: string, notify: Notify): HostFiles {
  const files: HostFiles = { items: [], places: new Map(), named: [], volumes: [], shares: new Map() };
  const binds: Bind[] = [];
  const omissions: Omission[] = [];
  for (const [service, user] of users) {
    for (const mount of service.mounts) {
      if (mount.type === "config") addConfig(files, mount, user);
      const source = mount.type === "bind" && findBindSource(mount, project, omissions);
      if (source) binds.push({ mount, user, source });
    }
  }
  reportOmissions(omissions, notify);
  files.named = binds
    .filter(({ source }) => source.type === "folder" || source.type === "file")
    .map(({ source }) => source.path);
  for (const [index, [outer, group]] of [...groupBinds(binds)].entries()) {
    // No name that a user can give a volume has a "+".
    addBinds(files, `bind+${index + 1}`, outer, group, notify);
  }
  return files;
}

/** Groups binds under the outermost bind that contains them. A group is one volume, so all its mounts see a write. */
function groupBinds(binds: Bind[]): Map<Bind, Bind[]> {
  const outermostFirst = binds.toSorted((a, b) => a.source.path.length - b.source.path.length);
  const groups = new Map<Bind, Bind[]>();
  for (const bind of binds) {
    const { path, type } = bind.source;
    const holds = ({ source }: Bind): boolean =>
      source.path === path ||
      (["folder", "missing folder"].includes(source.type) &&
        !type.startsWith("empty") &&
        isWithin(path, source.path));
    const outer = outermostFirst.find(holds) ?? bind;
    groups.set(outer, [...(groups.get(outer) ?? []), bind]);
  }
  return groups;
}

/** Root can write whoever the owner is, so the files go to the first other user who may write them. */
function chooseOwner(binds: Bind[], notify: Notify): { uid: number; gid: number } {
  const others = binds.filter(({ user }) => user.uid !== 0);
  const writers = others.filter(({ mount }) => !mount.read_only);
  const { uid, gid } = (writers[0] ?? others[0])?.user ?? { uid: 0, gid: 0 };
  for (const { mount, user } of writers) {
    if (user.uid !== uid)
      notify(
        mount.place,
        `These files belong to uid ${uid}, who mounts them too, so uid ${user.uid} can only read them.`,
      );
  }
  return { uid, gid };
}

function addBinds(files: HostFiles, name: string, outer: Bind, binds: Bind[], notify: Notify): void {
  const { path, type } = outer.source;
  const sameSource = (source: string): Bind[] => binds.filter((bind) => bind.source.path === source);
  const owner = chooseOwner(sameSource(path), notify);
  const folder = `/${name}`;
  const isFile = type.endsWith("file");
  const isEmpty = startsEmpty(outer, binds);
  files.volumes.push({ name, root: { ...owner, mode: 0o755 }, path: isEmpty ? undefined : folder });
  const add = ({ source, mount }: Bind, item: Pick<PackItem, "at" | "uid" | "gid">): void => {
    if (source.type === "empty file") files.items.push({ ...item, content: new Uint8Array() });
    else if (source.type === "missing folder") files.items.push({ ...item, empty_folder: true });
    else copy(files, { ...item, host_path: source.path }, mount.place);
  };
  if (!isEmpty) add(outer, { at: isFile ? `${folder}/file` : folder, ...owner });

  for (const bind of binds) {
    const { mount, source } = bind;
    const subpath = isFile ? "file" : source.path.slice(path.length + 1);
    files.shares.set(mount, { volume: name, subpath, is_file: source.type.endsWith("file") });
    const at = `${folder}/${subpath}`;
    if (source.path === path || files.items.some((item) => item.at === at)) continue;
    // A part that another user mounts for writing becomes that user's.
    const changesOwner = sameSource(source.path).some(
      ({ mount, user }) => !mount.read_only && user.uid !== 0 && user.uid !== owner.uid,
    );
    if (changesOwner) add(bind, { at, ...chooseOwner(sameSource(source.path), notify) });
    else if (source.type === "missing folder") add(bind, { at, ...owner });
  }
}

/** Whether a group of binds has nothing to copy. Only such a volume may take the files of an image. */
function startsEmpty({ source: { path, type } }: Bind, binds: Bind[]): boolean {
  if (binds.some(({ source }) => source.path !== path)) return false;
  if (type !== "folder") return type.endsWith("folder");
  if (!binds.some(({ mount }) => mount.type === "bind" && mount.copy)) return false;
  try {
    return readdirSync(path).length === 0;
  } catch {
    // Copying the folder will report why it cannot be read.
    return false;
  }
}

function copy(files: HostFiles, item: PackItem & { host_path: string }, place: Place): void {
  files.items.push(item);
  files.places.set(item.host_path, place);
}

const configVolume = "configs+secrets";

function addConfig(files: HostFiles, mount: Extract<MountRequest, { type: "config" }>, user: User): void {
  if (files.volumes.length === 0) {
    files.volumes.push({
      name: configVolume,
      root: { uid: 0, gid: 0, mode: 0o755 },
      path: `/${configVolume}`,
    });
  }
  const { from, place } = mount;
  const subpath = String(files.items.length + 1);
  const item = { at: `/${configVolume}/${subpath}`, uid: mount.uid ?? user.uid, gid: mount.gid ?? user.gid };
  let isFile = true;
  if ("text" in from) {
    files.items.push({ ...item, mode: mount.mode ?? 0o444, content: Buffer.from(from.text) });
  } else if (from.path === "/dev/null") {
    files.items.push({ ...item, mode: mount.mode ?? 0o444, content: new Uint8Array() });
  } else {
    const stats = findOnHost(from.path, place);
    if (!stats?.isFile() && !stats?.isDirectory())
      fail(place, `There is no file ${showPath(from.path)}. Create it, or correct the path.`);
    isFile = stats.isFile();
    copy(
      files,
      { ...item, mode: mount.mode ?? (stats.mode & 0o100 ? 0o555 : 0o444), host_path: from.path },
      place,
    );
  }
  files.shares.set(mount, { volume: configVolume, subpath, is_file: isFile });
}
