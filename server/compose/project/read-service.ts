import { type EnvFile, readEnvFiles } from "../files/env-file.ts";
import { fail, type Placed } from "../files/place.ts";
import { findOnHost } from "../files/text.ts";
import {
  failExpecting,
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
import { parseSignal } from "./linux.ts";
import type { NetworkRequest, Service, ServiceDependency, ServiceReference } from "./project.ts";
import { readCommand } from "./read-command.ts";
import { readSpared } from "./read-faults.ts";
import { readHooks } from "./read-hooks.ts";
import { readImage } from "./read-image.ts";
import { readMounts } from "./read-mounts.ts";
import { readExtraHosts, readNetwork, readResolver } from "./read-network.ts";
import { readVariables, readWorkingDir } from "./read-process.ts";
import { readSettings } from "./read-settings.ts";
import { checkHostName, findServiceOf, type Scope } from "./scope.ts";
import { readDuration, readInteger } from "./units.ts";

export function readService(name: string, service: Tree, scope: Scope): Service {
  const readFilled = <T>(key: string, read: (tree: Tree) => T): T | undefined => {
    const tree = findFilled(service, key);
    return tree && read(tree);
  };
  const network = readNetwork(service, scope);
  const links = readList(find(service, "links")).map(readLink);
  const volumes_from = readList(find(service, "volumes_from")).map((tree) => readVolumesFrom(tree, scope));
  const pid = readFilled("pid", (tree) => readNamespace(tree, ["private"], ["host"], scope));
  const ipc = readFilled("ipc", (tree) =>
    readNamespace(tree, ["private", "shareable"], ["host", "none"], scope),
  );
  const providers = [pid, ipc].filter((mode) => typeof mode === "object");
  return {
    name,
    place: service.place,
    containers: scope.containers.get(name) ?? [],
    container_name: readFilled("container_name", readText),
    hostname: readFilled("hostname", readHostname),
    domainname: readFilled("domainname", readHostname),
    image: readImage(name, service, scope),
    entrypoint: readKey(service, "entrypoint", (tree) => readCommand(tree, scope.notify)),
    command: readKey(service, "command", (tree) => readCommand(tree, scope.notify)),
    environment: readEnvironment(service, scope),
    working_dir: readFilled("working_dir", readWorkingDir),
    user: readFilled("user", readPlaced),
    group_add: readList(find(service, "group_add")).map(readPlaced),
    healthcheck: readHealthcheck(find(service, "healthcheck")),
    stop_signal: readFilled(
      "stop_signal",
      (tree) => parseSignal(readText(tree)) ?? failExpecting(tree, "a signal such as SIGTERM"),
    ),
    depends_on: readDependencies(service, network, [...links, ...volumes_from, ...providers]),
    mounts: readMounts(service, scope),
    volumes_from,
    network,
    links,
    extra_hosts: readExtraHosts(service, scope),
    ...readResolver(service, scope),
    pid,
    ipc,
    post_start: readHooks(service, "post_start", scope),
    pre_stop: readHooks(service, "pre_stop", scope),
    settings: { ...readSettings(service), spared: readSpared(service, scope.notify) },
  };
}

function readPlaced(tree: Tree): Placed<string> {
  return { value: readText(tree), place: tree.place };
}

function readHostname(tree: Tree): string {
  const name = checkHostName(readText(tree), tree.place);
  return Buffer.byteLength(name) <= 64
    ? name
    : fail(tree.place, "Linux allows 64 characters here. Shorten it.");
}

/** Reads `pid` or `ipc`. `own` has the words that ask for a namespace of its own, and `words` the other modes. */
function readNamespace<const Word extends string>(
  tree: Tree,
  own: string[],
  words: Word[],
  scope: Scope,
): Word | ServiceReference | undefined {
  const mode = readText(tree);
  if (/^(service|container):./.test(mode))
    return { service: findServiceOf(mode, tree.place, scope), place: tree.place };
  if (own.includes(mode)) return undefined;
  return (
    words.find((word) => word === mode) ??
    failExpecting(tree, `${[...own, ...words].join(", ")} or service:NAME`)
  );
}

function readLink(tree: Tree): ServiceReference & { alias: string } {
  const [service, alias = service] = readText(tree).split(":");
  return { service, alias: checkHostName(alias, tree.place), place: tree.place };
}

function readVolumesFrom(tree: Tree, scope: Scope): ServiceReference & { read_only?: boolean } {
  const [, reference, mode] = /^(.*?)(?::(r[ow]))?$/s.exec(readText(tree)) ?? [];
  return {
    service: findServiceOf(reference, tree.place, scope),
    read_only: mode ? mode === "ro" : undefined,
    place: tree.place,
  };
}

function readEnvironment(service: Tree, scope: Scope): Service["environment"] {
  const own = readVariables(service, scope);
  const files = [...readMapping(find(service, "env_file")).values()].flatMap((entry): EnvFile[] => {
    const path = readText(need(entry, "path"));
    const raw = readKey(entry, "format", (tree) => readChoice(tree, ["raw"])) === "raw";
    const required = readKey(entry, "required", readBoolean) ?? true;
    return required || findOnHost(path, entry.place) ? [{ path, raw, named_at: entry.place }] : [];
  });
  const variables = { get: (name: string) => scope.variables.get(name) ?? own.get(name) };
  return new Map([...readEnvFiles(files, { ...scope, variables }), ...own]);
}

function readHealthcheck(check: Tree | undefined): Service["healthcheck"] {
  const test = readKey(check, "test", readHealthTest) ?? [];
  return {
    test: readKey(check, "disable", readBoolean) ? ["NONE"] : test,
    interval: readKey(check, "interval", readDuration) ?? 0,
    timeout: readKey(check, "timeout", readDuration) ?? 0,
    retries: readKey(check, "retries", readInteger) ?? 0,
    start_period: readKey(check, "start_period", readDuration) ?? 0,
    start_interval: readKey(check, "start_interval", readDuration) ?? 0,
  };
}

function readHealthTest(tree: Tree): string[] {
  if (typeof tree.value === "string") return ["CMD-SHELL", tree.value];
  const test = readList(tree).map(readText);
  const runs = (test[0] === "CMD" || test[0] === "CMD-SHELL") && test.length > 1;
  if (runs || test.length === 0 || test[0] === "NONE") return test;
  return fail(
    tree.place,
    'Write the test as ["CMD", PROGRAM, …], ["CMD-SHELL", SCRIPT], ["NONE"] or one line of text.',
  );
}

const conditions = ["service_started", "service_healthy", "service_completed_successfully"] as const;

/** Gives the dependencies in `depends_on`, then those implied by links, `volumes_from` and shared namespaces. */
function readDependencies(
  service: Tree,
  network: NetworkRequest,
  references: ServiceReference[],
): ServiceDependency[] {
  const dependencies = [...readMapping(find(service, "depends_on"))].map(
    ([name, tree]): ServiceDependency => ({
      service: name,
      condition:
        readKey(tree, "condition", (condition) => readChoice(condition, conditions)) ?? "service_started",
      required: readKey(tree, "required", readBoolean) ?? true,
      place: tree.place,
    }),
  );
  const implied = [...references];
  if (network.type === "service")
    implied.push({ service: network.service, place: need(service, "network_mode").place });
  const uts = find(service, "uts");
  const provider = uts && /^service:(.+)/.exec(readText(uts))?.[1];
  if (provider) implied.push({ service: provider, place: uts.place });
  for (const { service: name, place } of implied) {
    const written = dependencies.find((dependency) => dependency.service === name);
    if (!written) dependencies.push({ service: name, condition: "service_started", required: true, place });
  }
  return dependencies;
}
