import { basename, dirname } from "node:path";
import { MAX_LATENCY_SECONDS } from "../../../protocol/faults.ts";
import { combineFiles } from "../files/combine.ts";
import type { Reader } from "../files/env-file.ts";
import { findProjectFiles } from "../files/find-files.ts";
import type { Variables } from "../files/interpolate.ts";
import { interpolate } from "../files/interpolate.ts";
import { createTally } from "../files/limits.ts";
import { parseYaml } from "../files/parse-yaml.ts";
import { describeAt, fail, type Notify, quote } from "../files/place.ts";
import { readTextFile } from "../files/text.ts";
import {
  failExpecting,
  find,
  findFilled,
  type Mapping,
  readBoolean,
  readKey,
  readList,
  readMapping,
  readText,
  type Tree,
} from "../files/tree.ts";
import { checkKeys } from "./check-keys.ts";
import { orderServices } from "./order.ts";
import type { Project } from "./project.ts";
import { addAwsService, readAws } from "./read-aws.ts";
import { readFaultChoices } from "./read-faults.ts";
import { readKernel } from "./read-kernel.ts";
import { readService } from "./read-service.ts";
import { checkName, readName, type Scope } from "./scope.ts";
import { readBytes, readDate, readDuration, readInteger } from "./units.ts";

const mebibyte = 2 ** 20;
/** Fixed, so that history does not depend on today's date, and recent, so that TLS certificates are valid. */
const defaultStartDate = Date.UTC(2026, 11, 21) / 1000;
const maxContainers = 200;

/** Reads and checks the compose files at a path. It looks at no image and copies no file. */
export function readProject(path: string, shell: Variables, notice: (message: string) => void): Project {
  const notify: Notify = (place, message) => notice(describeAt(place, message));
  const tally = createTally();
  const sources = new Set<string>();
  const onRead = (file: string): void => void sources.add(file);
  const found = findProjectFiles(path, { variables: shell, tally, notify, onRead }, notice);
  const { name, is_named_by_folder } = findProjectName(found.files, found.variables);
  const variables: Variables = {
    get: (key) => (key === "COMPOSE_PROJECT_NAME" ? name : found.variables.get(key)),
  };
  const reader: Reader = { variables, tally, notify, onRead };
  const root = combineFiles(
    found.files.map((file) => ({ path: file })),
    dirname(found.files[0]),
    reader,
  );

  const declared = readMapping(find(root, "services"));
  const enabled = selectProfiles(declared, variables.get("COMPOSE_PROFILES") ?? "");
  checkKeys(root, enabled, notify);
  const scope: Scope = { ...reader, name, root, containers: nameContainers(enabled) };
  if ([...scope.containers.values()].flat().length === 0) {
    const remedy =
      declared.size === 0
        ? 'Add one under "services:".'
        : "Activate a profile with COMPOSE_PROFILES, or raise the number of replicas.";
    fail((find(root, "services") ?? root).place, `There is no service to run. ${remedy}`);
  }
  const services = [...enabled].map(([key, service]) => readService(key, service, scope));
  const ordered = orderServices(services, [...declared.keys()]);
  const aws = readAws(root, enabled);
  return {
    name,
    is_named_by_folder,
    file: found.files[0],
    folder: found.folder,
    ...readMachine(find(root, "x-multiverse")),
    kernel: readKey(find(root, "x-multiverse"), "kernel", readKernel),
    aws,
    services: aws ? addAwsService(ordered, aws, scope) : ordered,
    sources: [...sources],
  };
}

/** The files may use the project's name as a variable, so the name is read in an earlier pass. */
function findProjectName(
  files: string[],
  variables: Variables,
): Pick<Project, "name" | "is_named_by_folder"> {
  let name = "";
  for (const file of files) {
    const text = readTextFile(file);
    for (const document of parseYaml(text, file, createTally(), (value) => value)) {
      const written = find(document, "name");
      if (written) name = interpolate(readText(written), variables, written.place, () => {}) || name;
    }
  }
  const given = variables.get("COMPOSE_PROJECT_NAME") || name;
  const simplified = (given || basename(dirname(files[0]))).toLowerCase().replace(/[^a-z\d_-]/g, "");
  return { name: simplified.replace(/^[_-]+/, "") || "system", is_named_by_folder: !given };
}

function selectProfiles(services: Mapping, setting: string): Mapping {
  const active = setting.split(",").map((profile) => profile.trim());
  return new Map(
    [...services].filter(([, service]) => {
      const profiles = readList(find(service, "profiles")).map(readText);
      return (
        profiles.length === 0 || active.includes("*") || profiles.some((profile) => active.includes(profile))
      );
    }),
  );
}

function countReplicas(service: Tree): number {
  const scale = readKey(service, "scale", readInteger);
  const replicas = readKey(find(service, "deploy"), "replicas", readInteger);
  if (scale !== undefined && replicas !== undefined && scale !== replicas) {
    fail(service.place, "scale and deploy.replicas disagree. Keep one of the two.");
  }
  return scale ?? replicas ?? 1;
}

function nameContainers(services: Mapping): Map<string, string[]> {
  const owners = new Map<string, string>();
  const containers = new Map<string, string[]>();
  for (const [key, service] of services) {
    checkName(key, service.place);
    const count = countReplicas(service);
    const custom = findFilled(service, "container_name");
    if (custom && count > 1)
      fail(custom.place, `${count} replicas cannot share one name. Remove container_name.`);
    if (owners.size + Math.max(count, 1) > maxContainers || containers.size >= maxContainers) {
      fail(
        service.place,
        `A system holds at most ${maxContainers} containers. Use fewer services or replicas.`,
      );
    }
    const names =
      count === 1
        ? [custom ? readName(custom) : key]
        : Array.from({ length: count }, (_, index) => `${key}-${index + 1}`);
    for (const name of names) {
      const owner = owners.get(name);
      if (owner)
        fail(
          (custom ?? service).place,
          `The service ${owner} already has a container named ${quote(name)}. Rename one of them.`,
        );
      owners.set(name, key);
    }
    containers.set(key, names);
  }
  return containers;
}

function readMachine(
  settings: Tree | undefined,
): Pick<Project, "memory" | "disk" | "start_date" | "faults" | "latency" | "wait_for_setup" | "hosts"> {
  return {
    faults: readKey(settings, "faults", readFaultChoices),
    latency: readKey(settings, "latency", readLatency) || undefined,
    wait_for_setup: readKey(settings, "wait_for_setup", readBoolean) || undefined,
    memory: readKey(settings, "memory", (tree) => readSize(tree, 256, 16)) ?? 2048 * mebibyte,
    disk: readKey(settings, "disk", (tree) => readSize(tree, 64, 64)) ?? 4096 * mebibyte,
    hosts: readKey(settings, "hosts", readBoolean) ?? true,
    start_date: readKey(settings, "start_date", readStartDate) ?? defaultStartDate,
  };
}

function readLatency(tree: Tree): number {
  const seconds = readDuration(tree);
  return seconds <= MAX_LATENCY_SECONDS ? seconds : failExpecting(tree, `at most ${MAX_LATENCY_SECONDS}s`);
}

/** Gives bytes, rounded up to a whole MiB. */
function readSize(tree: Tree, leastMebibytes: number, mostGibibytes: number): number {
  const mebibytes = Math.ceil(readBytes(tree) / mebibyte);
  return mebibytes >= leastMebibytes && mebibytes <= mostGibibytes * 1024
    ? mebibytes * mebibyte
    : failExpecting(tree, `a size from ${leastMebibytes}m to ${mostGibibytes}g`);
}

/** Linux refuses a date that would put its boot before 1970, or that is within 30 years of its clock's end in 2262. */
function readStartDate(tree: Tree): number {
  const seconds = readDate(tree);
  return seconds >= 86_400 && seconds < Date.UTC(2200, 0) / 1000
    ? seconds
    : failExpecting(tree, "a date from 1970-01-02 to 2199-12-31");
}
