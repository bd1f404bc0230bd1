import { posix } from "node:path";
import { isBoundVolume } from "../files/normalize.ts";
import { fail, type Place, quote } from "../files/place.ts";
import {
  find,
  findFilled,
  need,
  readBoolean,
  readChoice,
  readKey,
  readList,
  readMapping,
  readText,
  type Tree,
} from "../files/tree.ts";
import type { MountRequest } from "./project.ts";
import { checkName, findDeclared, findFirstKey, isExternal, type Scope } from "./scope.ts";
import { readBytes, readInteger, readMode } from "./units.ts";

export function readMounts(service: Tree, scope: Scope): MountRequest[] {
  const readSection = (section: "configs" | "secrets"): MountRequest[] =>
    [...readMapping(find(service, section))].map(([target, entry]) =>
      readConfigOrSecret(section, target, entry, scope),
    );
  const tmpfs = readList(find(service, "tmpfs")).map(readShortTmpfs);
  const mounts = [
    ...[...readMapping(find(service, "volumes"))].map(([target, mount]) => readVolume(target, mount, scope)),
    ...new Map(tmpfs.map((mount) => [mount.target, mount])).values(),
    ...readSection("configs"),
    ...readSection("secrets"),
  ];
  const targets = new Map<string, Place>();
  for (const { target, place } of mounts) {
    if (target === "/") fail(place, "Nothing can be mounted at /. Choose a folder below it.");
    const earlier = targets.get(target);
    if (earlier) fail(place, `${quote(target)} is already mounted by ${earlier.key}. Keep one of the two.`);
    targets.set(target, place);
  }
  return mounts;
}

function readShortTmpfs(tree: Tree): MountRequest {
  const [path, ...rest] = readText(tree).split(":");
  const { place } = tree;
  if (!path.startsWith("/")) fail(place, `${quote(path)} is not an absolute path. Start it with "/".`);
  const options = parseTmpfsOptions(rest.join(":"), place);
  return { type: "tmpfs", target: posix.resolve(path), options, read_only: false, place };
}

function parseTmpfsOptions(text: string, place: Place): string[] {
  const options = text.split(",").filter(Boolean);
  const known =
    /^(r[ow]|(no)?(exec|suid|dev|atime|diratime|relatime|strictatime)|a?sync|defaults|(size|nr_blocks|nr_inodes)=\d+[kmgt%]?|mode=[0-7]{1,5}|[ug]id=\d+)$/i;
  const unknown = options.find((option) => !known.test(option));
  if (unknown)
    fail(place, `${quote(unknown)} is not a tmpfs option. Write them as in size=64m,mode=755,uid=1000,exec.`);
  return options.filter((option) => option !== "defaults");
}

function readSubpath(options: Tree | undefined): string {
  const tree = findFilled(options, "subpath");
  if (!tree) return "";
  const subpath = posix.join(".", readText(tree));
  if (/^\.\.(\/|$)/.test(subpath)) fail(tree.place, 'The subpath leaves the volume. Write it without "..".');
  return posix.resolve("/", subpath).slice(1);
}

function readVolume(target: string, mount: Tree, scope: Scope): MountRequest {
  const { place } = mount;
  const common = { target, place, read_only: readKey(mount, "read_only", readBoolean) ?? false };
  const type = readChoice(need(mount, "type"), ["volume", "bind", "tmpfs", "image"]);
  if (type === "bind") {
    const create = readKey(find(mount, "bind"), "create_host_path", readBoolean) ?? true;
    return { ...common, type, path: readText(need(mount, "source")), create };
  }
  if (type === "tmpfs") {
    const size = readKey(find(mount, "tmpfs"), "size", readBytes);
    const mode = readKey(find(mount, "tmpfs"), "mode", readMode);
    return {
      ...common,
      type,
      options: [...(size ? [`size=${size}`] : []), ...(mode ? [`mode=${mode.toString(8)}`] : [])],
    };
  }
  if (type === "image") {
    const source = { type: "engine", name: readText(need(mount, "source")), pull: "missing" } as const;
    return {
      ...common,
      type,
      read_only: true,
      image: { source, place },
      subpath: readSubpath(find(mount, "image")),
    };
  }
  const subpath = readSubpath(find(mount, "volume"));
  const copy = !readKey(find(mount, "volume"), "nocopy", readBoolean) && subpath === "";
  const key = readKey(mount, "source", readText);
  if (!key) return { ...common, type, subpath, copy };
  const declaration = findDeclared("volumes", key, place, scope);
  if (isBoundVolume(declaration)) {
    const device = readText(need(need(declaration, "driver_opts"), "device"));
    return { ...common, type: "bind", path: posix.join(device, subpath), create: true, copy };
  }
  const driver = findFilled(declaration, "driver");
  const options = find(declaration, "driver_opts");
  const isTmpfs = find(options, "type")?.value === "tmpfs";
  const tmpfs = isTmpfs
    ? (readKey(options, "o", (o) => parseTmpfsOptions(readText(o), o.place)) ?? [])
    : undefined;
  const foreign = options ?? (driver?.value === "local" ? undefined : driver);
  if (foreign && !isTmpfs)
    scope.notify(foreign.place, "This has no effect: the volume is a new folder in the guest.");
  if (isExternal(declaration)) {
    scope.notify(
      declaration.place,
      "The data of an external volume is not copied from Docker: it starts as a new one. Bind a folder to supply data.",
    );
  }
  return {
    ...common,
    type,
    name: checkName(findFirstKey("volumes", key, scope), declaration.place),
    subpath,
    copy: copy && !isTmpfs,
    tmpfs,
  };
}

function readConfigOrSecret(
  section: "configs" | "secrets",
  target: string,
  entry: Tree,
  scope: Scope,
): MountRequest {
  const declaration = findDeclared(section, readText(need(entry, "source")), entry.place, scope);
  const sources = section === "configs" ? ["file", "environment", "content"] : ["file", "environment"];
  const given = sources.filter((key) => find(declaration, key));
  if (given.length !== 1) {
    const reason = isExternal(declaration) ? `External ${section} cannot be read from Docker. ` : "";
    fail(declaration.place, `${reason}Give exactly one of: ${sources.join(", ")}.`);
  }
  const source = need(declaration, given[0]);
  let text = readText(source);
  if (given[0] === "environment") {
    text =
      source.variable ??
      scope.variables.get(text) ??
      fail(source.place, `The variable ${text} is not set. Set it in the environment or in .env.`);
  }
  const readId = (tree: Tree): number => readInteger(tree, 0, 2 ** 31 - 1);
  return {
    type: "config",
    target,
    read_only: true,
    place: given[0] === "file" ? source.place : entry.place,
    from: given[0] === "file" ? { path: text } : { text },
    uid: readKey(entry, "uid", readId),
    gid: readKey(entry, "gid", readId),
    mode: readKey(entry, "mode", readMode),
  };
}
