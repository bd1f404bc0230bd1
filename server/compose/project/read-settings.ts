import { fail, quote } from "../files/place.ts";
import { suggest } from "../files/suggest.ts";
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
import { capabilityNames, isNamespacedSysctl, limitNames } from "./linux.ts";
import type { Settings } from "./project.ts";
import { readBytes, readDuration, readInteger, readNumber } from "./units.ts";

export function readSettings(service: Tree): Settings {
  const privileged = readKey(service, "privileged", readBoolean) ?? false;
  const limits = find(service, "deploy", "resources", "limits");
  const memory = findFilled(limits, "memory") ?? findFilled(service, "mem_limit");
  const pids = findFilled(limits, "pids") ?? findFilled(service, "pids_limit");
  const pidsLimit = pids ? readInteger(pids, -1, 2 ** 22) : 0;
  return {
    restart: readRestart(service),
    init: readKey(service, "init", readBoolean) ?? false,
    stdin_open: readKey(service, "stdin_open", readBoolean) ?? false,
    tty: readKey(service, "tty", readBoolean) || undefined,
    privileged,
    read_only: readKey(service, "read_only", readBoolean) ?? false,
    capabilities: readCapabilities(service, privileged),
    ulimits: [...readMapping(find(service, "ulimits"))]
      .map(readUlimit)
      .sort((a, b) => a.resource - b.resource),
    sysctls: Object.fromEntries([...readMapping(find(service, "sysctls"))].map(readSysctl)),
    shm_size: readKey(service, "shm_size", readBytes) || 64 * 2 ** 20,
    memory_limit: memory && readMemoryLimit(memory),
    pids_limit: pidsLimit > 0 ? pidsLimit : undefined,
    cpu_limit: readCpuLimit(service, findFilled(limits, "cpus") ?? findFilled(service, "cpus")),
    stop_grace_period: readKey(service, "stop_grace_period", readDuration) ?? 10,
  };
}

function readRestart(service: Tree): Settings["restart"] {
  const policy = find(service, "deploy", "restart_policy");
  const restart = findFilled(service, "restart");
  let when = "no";
  let attempts = 0;
  if (restart) {
    const match = /^(?:(no|none|false|any|always|unless-stopped)|(on-failure)(?::(\d{1,9}))?)$/.exec(
      readText(restart),
    );
    if (!match) failExpecting(restart, '"no", always, unless-stopped, on-failure or on-failure:3');
    [when, attempts] = [match[1] ?? match[2], Number(match[3] ?? 0)];
  }
  if (policy) {
    const conditions = ["none", "on-failure", "any", "no", "always", "unless-stopped"];
    when = readKey(policy, "condition", (tree) => readChoice(tree, conditions)) ?? "any";
    attempts = readKey(policy, "max_attempts", readInteger) ?? 0;
  }
  if (["no", "none", "false"].includes(when)) return { when: "no" };
  return { when: when === "on-failure" ? when : "always", max_attempts: attempts || undefined };
}

const dockerCapabilities =
  "CHOWN DAC_OVERRIDE FOWNER FSETID KILL SETGID SETUID SETPCAP NET_BIND_SERVICE NET_RAW SYS_CHROOT MKNOD AUDIT_WRITE SETFCAP".split(
    " ",
  );

function readCapability(tree: Tree): string {
  const name = readText(tree).toUpperCase().replace(/^CAP_/, "");
  if (name === "ALL" || capabilityNames.includes(name)) return name;
  return fail(
    tree.place,
    `${quote(readText(tree))} is not a capability. ${suggest(name, capabilityNames, "See capabilities(7).")}`,
  );
}

function readCapabilities(service: Tree, privileged: boolean): number[] {
  const added = readList(find(service, "cap_add")).map(readCapability);
  const dropped = readList(find(service, "cap_drop")).map(readCapability);
  function isKept(name: string): boolean {
    if (privileged) return true;
    if (added.includes("ALL")) return !dropped.includes(name);
    if (added.includes(name)) return true;
    return dockerCapabilities.includes(name) && !dropped.includes(name) && !dropped.includes("ALL");
  }
  return capabilityNames.flatMap((name, number) => (isKept(name) ? [number] : []));
}

function readUlimit([name, tree]: [string, Tree]): Settings["ulimits"][number] {
  const resource = limitNames.indexOf(name);
  if (resource < 0)
    fail(
      tree.place,
      `${quote(name)} is not a ulimit. ${suggest(name, limitNames, `Use one of: ${limitNames.join(", ")}.`)}`,
    );
  const isPair = tree.value instanceof Map;
  for (const [key, { place }] of isPair ? readMapping(tree) : []) {
    if (!/^(soft$|hard$|x-)/.test(key))
      fail(place, `Unknown key ${quote(key)}. ${suggest(key, ["soft", "hard"])}`);
  }
  const [soft, hard] = ["soft", "hard"].map((key) => {
    const limit = readInteger(isPair ? need(tree, key) : tree, -1, Number.POSITIVE_INFINITY);
    return Number.isSafeInteger(limit) ? limit : -1;
  });
  if (hard !== -1 && (soft === -1 || soft > hard))
    fail(tree.place, "The soft limit is above the hard one. Lower it.");
  return { resource, soft, hard };
}

function readSysctl([written, tree]: [string, Tree]): [string, string] {
  const name = written.trim().replaceAll("/", ".");
  if (isNamespacedSysctl(name)) return [name, readText(tree).trim()];
  return fail(
    tree.place,
    `${quote(name)} cannot be set for one container. Use net.*, fs.mqueue.*, kernel.msg*, kernel.sem or kernel.shm*.`,
  );
}

function readMemoryLimit(tree: Tree): number | undefined {
  const bytes = tree.value === "-1" ? 0 : readBytes(tree);
  if (bytes > 0 && bytes < 6 * 2 ** 20) failExpecting(tree, "a size of at least 6m, such as 512m");
  return bytes || undefined;
}

function readCpuLimit(service: Tree, cpus: Tree | undefined): number | undefined {
  const readMicroseconds = (tree: Tree): number =>
    /[a-z]$/.test(readText(tree)) ? readDuration(tree) * 1e6 : readInteger(tree, -1);
  const quota = readKey(service, "cpu_quota", readMicroseconds) ?? 0;
  const period = readKey(service, "cpu_period", readMicroseconds) || 100_000;
  const share = cpus ? readNumber(cpus) : quota / period;
  // The kernel's smallest quota is 1 ms in each 100 ms.
  return share > 0 && share < 1 ? Math.max(share, 0.01) : undefined;
}
