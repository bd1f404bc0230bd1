import { posix } from "node:path";
import { findBoundary } from "./boundary.ts";
import { fail, type Notify, quote } from "./place.ts";
import {
  keyItems,
  type Reshape,
  replaceWhole,
  reshapeItems,
  reshapeKeys,
  reshapeValues,
  resolveHostPath,
  spellOut,
  toList,
  toPairs,
} from "./reshape.ts";
import { suggest } from "./suggest.ts";
import { find, findFilled, need, readList, readMapping, readText, type Tree } from "./tree.ts";

/** Rewrites every setting in its long form and makes every host path absolute, so that documents can be merged. */
export function normalize(document: Tree, folder: string, notify: Notify): Tree {
  const toPath: Reshape = (tree) => ({ ...tree, value: resolveHostPath(tree, folder) });
  // The name of a package may hold a slash too, as in `linux-image-amd64/bookworm`.
  const toPathOrName: Reshape = (tree) => (/^[./~]|\.deb$/.test(readText(tree)) ? toPath(tree) : tree);
  const withFile: Reshape = (section) =>
    reshapeValues(section, (item) => reshapeKeys(item, { file: toPath }));
  return reshapeKeys(document, {
    services: (section) => reshapeValues(section, (service) => normalizeService(service, toPath, notify)),
    networks: (section) => reshapeValues(section, normalizeNetwork),
    volumes: (section) => reshapeValues(section, (volume) => normalizeVolume(volume, toPath)),
    configs: withFile,
    secrets: withFile,
    "x-multiverse": (settings) =>
      reshapeValues(reshapeKeys(settings, { kernel: toPathOrName }), replaceWhole),
  });
}

function normalizeService(service: Tree, toPath: Reshape, notify: Notify): Tree {
  const normalizeHooks: Reshape = (list) =>
    reshapeItems(list, (hook) => reshapeKeys(hook, { environment: toPairs }));
  const reshaped = reshapeKeys(service, {
    build: (build) =>
      reshapeKeys(toLongForm(build, "context"), {
        // An untrusted project builds nothing, so its context may lie anywhere.
        context: (context) =>
          isRemote(readText(context)) || findBoundary()
            ? context
            : toPath({ ...context, value: context.value || "." }),
        args: toPairs,
        labels: toPairs,
      }),
    configs: (list) => keyItems(list, (item) => keyConfigOrSecret(item, "/")),
    secrets: (list) => keyItems(list, (item) => keyConfigOrSecret(item, "/run/secrets")),
    depends_on: (tree) => keyNames(tree, { condition: "service_started", required: "true" }),
    dns_search: toList,
    // A file that is listed again keeps its first place in the order.
    env_file: (tree) =>
      keyItems(toList(tree), (item) => {
        const entry = reshapeKeys(toLongForm(item, "path"), { path: toPath });
        return [readText(need(entry, "path")), replaceWhole(entry)];
      }),
    environment: toPairs,
    extends: (tree) => reshapeKeys(toLongForm(tree, "service"), { file: toPath }),
    extra_hosts: normalizeHosts,
    healthcheck: (tree) => reshapeKeys(tree, { test: replaceWhole }),
    labels: toPairs,
    networks: (tree) => keyNames(tree, {}),
    post_start: normalizeHooks,
    pre_stop: normalizeHooks,
    sysctls: toPairs,
    tmpfs: toList,
    ulimits: (tree) => reshapeValues(tree, replaceWhole),
    volumes: (list) => keyItems(list, (item) => keyMount(item, toPath, notify)),
    "x-multiverse": (tree) => reshapeKeys(tree, { archive: toPath, debian: toList, faults: replaceWhole }),
  });
  // Even an empty command replaces an earlier file's, and so brings back the image's command.
  return reshapeValues(reshaped, (tree, key) =>
    key === "command" || key === "entrypoint" ? replaceWhole(tree) : tree,
  );
}

export function isRemote(location: string): boolean {
  return /^([a-z][a-z\d+-]*:\/\/|git@|github\.com\/)/.test(location);
}

/** Turns the short form `TEXT` into `{key: TEXT}`, and leaves anything else as it is. */
export function toLongForm(tree: Tree, key: string): Tree {
  return typeof tree.value === "string" ? spellOut(tree, { [key]: tree.value }) : tree;
}

/** Turns a list of names into a mapping from each name to `defaults`. */
function keyNames(tree: Tree, defaults: Record<string, string>): Tree {
  return tree.value instanceof Map
    ? tree
    : keyItems(tree, (item) => [readText(item), spellOut(item, defaults)]);
}

function keyConfigOrSecret(item: Tree, folder: string): [string, Tree] {
  const entry = toLongForm(item, "source");
  const target = findFilled(entry, "target") ?? need(entry, "source");
  return [posix.resolve(folder, readText(target)), replaceWhole(entry)];
}

function keyMount(item: Tree, toPath: Reshape, notify: Notify): [string, Tree] {
  const mount = typeof item.value === "string" ? parseShortMount(item, notify) : item;
  const resolved = find(mount, "type")?.value === "bind" ? reshapeKeys(mount, { source: toPath }) : mount;
  return [posix.resolve("/", readText(need(mount, "target"))), replaceWhole(resolved)];
}

// Only the first three have an effect. The rest concern SELinux, Docker Desktop and propagation to the host.
const mountFlags =
  "ro rw nocopy z Z cached delegated consistent shared slave private rshared rslave rprivate".split(" ");

function parseShortMount(item: Tree, notify: Notify): Tree {
  const text = readText(item);
  const parts = /^[a-z]:(\\|\/.*:\/)/i.test(text) ? text.split(/(?<!^.):/) : text.split(":");
  if (parts.length > 3 || parts.includes("")) {
    fail(
      item.place,
      `${quote(text)} is not a volume. Write SOURCE:TARGET or SOURCE:TARGET:ro, and set any variable in it.`,
    );
  }
  if (parts.length === 1) return spellOut(item, { type: "volume", target: text });
  const [source, target] = parts;
  if (target === "ro" || target === "rw")
    fail(item.place, `${quote(text)} lacks a target. Write SOURCE:TARGET:${target}.`);
  const flags = parts[2]?.split(",") ?? [];
  for (const flag of flags) {
    if (!mountFlags.includes(flag))
      notify(
        item.place,
        `${quote(flag)} is not a volume option, so it is ignored, as in Docker. ${suggest(flag, mountFlags, "Use ro, rw or nocopy.")}`,
      );
  }
  return spellOut(item, {
    type: /^([./~\\]|.:)/.test(source) ? "bind" : "volume",
    source,
    target,
    read_only: String(flags.lastIndexOf("ro") > flags.lastIndexOf("rw")),
    volume: flags.includes("nocopy") ? spellOut(item, { nocopy: "true" }).value : undefined,
  });
}

function normalizeHosts(tree: Tree): Tree {
  if (!(tree.value instanceof Map)) return tree;
  const lines = [...readMapping(tree)].flatMap(([name, addresses]) =>
    readList(toList(addresses)).map((address) => ({
      value: `${name}=${readText(address)}`,
      place: address.place,
    })),
  );
  return { ...tree, value: lines };
}

function normalizeNetwork(network: Tree): Tree {
  const keyPools: Reshape = (list) =>
    keyItems(list, (pool) => [String(find(pool, "subnet")?.value ?? ""), pool]);
  return reshapeKeys(network, { ipam: (ipam) => reshapeKeys(ipam, { config: keyPools }) });
}

/** Whether a named volume is really a bind of a host folder: `driver_opts: {o: bind, device: PATH}`. */
export function isBoundVolume(volume: Tree): boolean {
  const options = find(volume, "driver_opts", "o");
  return options !== undefined && /(^|,)r?bind(,|$)/.test(readText(options));
}

function normalizeVolume(volume: Tree, toPath: Reshape): Tree {
  if (!isBoundVolume(volume)) return volume;
  return reshapeKeys(volume, { driver_opts: (options) => reshapeKeys(options, { device: toPath }) });
}
