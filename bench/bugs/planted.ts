// Bugs that are planted in how real servers are set up or used. Each stays hidden until a fault of its type strikes.
import { cpSync } from "node:fs";
import { join } from "node:path";
import type { FaultType } from "../../protocol/faults.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { makeFolder } from "../../test/support/session.ts";

export interface PlantedBug {
  name: string;
  type: FaultType;
  what: string;
  /** The property that the bug breaks. */
  property: string;
  /** Gives the project's folder. */
  make(): string;
  /** What the compose file's variables must be. */
  env?: Record<string, string>;
}

const IMAGE = { debian: ["redis-server"] };

function runRedis(options = ""): object {
  const command = `redis-server --protected-mode no --save "" --loglevel warning ${options}`;
  return { "x-multiverse": IMAGE, command, working_dir: "/data" };
}

/** A client is spared unless its bug needs a fault to strike it. */
function runClient(script: string, faults: boolean, environment = {}): object {
  return {
    "x-multiverse": { ...IMAGE, faults },
    command: `bash /scripts/${script}.sh`,
    environment,
    volumes: ["./scripts:/scripts:ro"],
    depends_on: ["redis"],
  };
}

/** The system gets every kind of fault of the bug's type, and not only the kind that shows the bug. */
function plant(name: string, type: FaultType, what: string, services: object): PlantedBug {
  function make(): string {
    const compose = { "x-multiverse": { memory: "512m", faults: [type] }, services };
    const folder = makeFolder({ "compose.yaml": JSON.stringify(compose) });
    cpSync(join(import.meta.dirname, "scripts"), join(folder, "scripts"), { recursive: true });
    return folder;
  }
  return { name, type, what, property: "The planted bug stays hidden", make };
}

const findExample = (name: string) => (): string => join(packageFolder, "examples", name);

export const PLANTED_BUGS: PlantedBug[] = [
  {
    name: "stale-read",
    type: "network",
    what: "etcd answers a read from a follower",
    property: "A read returns the value that was written",
    make: findExample("etcd"),
    env: { STALE_READS: "true" },
  },
  plant("retry", "network", "A client sends Redis an `INCR` again after a timeout", {
    redis: runRedis(),
    client: runClient("retry", true),
  }),
  plant("failover", "network", "A client promotes a Redis replica that has fallen behind", {
    redis: runRedis("--repl-diskless-sync-delay 0"),
    replica: { ...runRedis("--replicaof redis 6379"), depends_on: ["redis"] },
    client: runClient("failover", true),
  }),
  plant("empty-primary", "node", "A Redis primary with no files restarts, and forgets replicated writes", {
    redis: runRedis("--repl-diskless-sync-delay 0"),
    replica: { ...runRedis("--replicaof redis 6379"), depends_on: ["redis"] },
    client: runClient("acknowledged", false, { REPLICA: "replica" }),
  }),
  plant("paused-holder", "node", "A lock in Redis expires while its holder is paused", {
    redis: { ...runRedis(), "x-multiverse": { ...IMAGE, faults: false } },
    one: runClient("lease", true, { LEASE: 1500 }),
    two: runClient("lease", true, { LEASE: 1500 }),
  }),
  plant("early-expiry", "clock", "A lock in Redis expires when the date jumps", {
    redis: runRedis(),
    one: runClient("lease", false, { LEASE: 30_000 }),
    two: runClient("lease", false, { LEASE: 30_000 }),
  }),
  {
    name: "async-commit",
    type: "disk",
    what: "PostgreSQL answers before it syncs a commit",
    property: "An acknowledged commit is never lost",
    make: findExample("postgres"),
    env: { SYNCHRONOUS_COMMIT: "off" },
  },
  plant("lazy-sync", "disk", "Redis syncs its log once a second", {
    redis: runRedis("--appendonly yes --appendfsync everysec"),
    client: runClient("acknowledged", false),
  }),
  plant("busy-script", "cpu", "A Lua script outlasts Redis's limit, and others get `BUSY`", {
    redis: runRedis("--busy-reply-threshold 100"),
    client: runClient("busy", false),
  }),
  plant("no-transaction", "threads", "An audit reads Redis between the two halves of a transfer", {
    redis: runRedis(),
    client: runClient("transfer", true),
  }),
];
