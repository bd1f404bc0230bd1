// The real systems that the benchmark runs. The released commit must be able to run each of them too.
import { join } from "node:path";
import { packageFolder } from "../server/host/folders.ts";
import { makeFolder } from "../test/support/session.ts";

export interface RealSystem {
  name: string;
  /** Gives the project's folder. */
  make(): string;
  /** The container in which commands run. */
  container: string;
  /** The virtual seconds of busy history to jump into. Each takes about half a minute to run. */
  historySeconds: number;
}

function makeProject(compose: object, files: Record<string, string>): string {
  return makeFolder({ "compose.yaml": JSON.stringify(compose), ...files });
}

/** One container, `app`, with nothing to do. */
export function makeIdleSystem(memory: string): string {
  const app = { "x-multiverse": { debian: ["redis-server"] }, command: "sleep infinity" };
  return makeProject({ "x-multiverse": { memory }, services: { app } }, {});
}

function makePostgres(): string {
  const common = {
    "x-multiverse": { debian: ["postgresql"] },
    user: "postgres",
    environment: { PATH: "/usr/lib/postgresql/15/bin:/usr/bin:/bin", PGHOST: "db", PGDATABASE: "postgres" },
    volumes: ["./scripts:/scripts:ro"],
  };
  const waitFor = (test: string[]) => ({ test, start_period: "5m", start_interval: "200ms", interval: "1h" });
  const services = {
    db: { ...common, command: "sh /scripts/db.sh", healthcheck: waitFor(["CMD", "pg_isready"]) },
    load: {
      ...common,
      command: "sh /scripts/load.sh",
      depends_on: { db: { condition: "service_healthy" } },
      healthcheck: waitFor(["CMD", "test", "-e", "/tmp/loaded"]),
    },
  };
  return makeProject(
    { "x-multiverse": { memory: "1g" }, services },
    {
      "scripts/db.sh": `set -e
initdb --no-sync --auth=trust --locale=C /var/tmp/data
echo 'host all all all trust' >>/var/tmp/data/pg_hba.conf
exec postgres -D /var/tmp/data -h '*' -k /tmp`,
      "scripts/load.sh": "pgbench --initialize && touch /tmp/loaded && exec pgbench --client=4 --time=100000",
    },
  );
}

function makeZooKeeper(): string {
  const names = ["keeper-1", "keeper-2", "keeper-3"];
  const node = {
    "x-multiverse": { debian: ["zookeeper", "openjdk-17-jdk-headless", "netcat-openbsd"] },
    command: "sh /scripts/keeper.sh",
    volumes: ["./scripts:/scripts:ro"],
    healthcheck: {
      test: "echo srvr | nc -w 2 localhost 2181 | grep ^Mode",
      interval: "1s",
      timeout: "5s",
      retries: 120,
    },
  };
  const settings = [
    ...[
      "tickTime=2000",
      "initLimit=10",
      "syncLimit=5",
      "dataDir=/data",
      "clientPort=2181",
      "admin.enableServer=false",
    ],
    ...names.map((name, index) => `server.${index + 1}=${name}:2888:3888`),
  ];
  const services = Object.fromEntries(
    names.map((name, index) => [name, { ...node, environment: { NUMBER: index + 1 } }]),
  );
  return makeProject(
    { services },
    {
      "scripts/zoo.cfg": settings.join("\n"),
      "scripts/keeper.sh": `mkdir /data && echo $NUMBER >/data/myid
export CLASSPATH=/usr/share/java/zookeeper.jar:/usr/share/java/slf4j-simple.jar
exec java -Xmx256m -XX:+PreserveFramePointer org.apache.zookeeper.server.quorum.QuorumPeerMain /scripts/zoo.cfg`,
    },
  );
}

export const REAL_SYSTEMS: RealSystem[] = [
  { name: "etcd", make: () => join(packageFolder, "examples/etcd"), container: "client", historySeconds: 30 },
  { name: "PostgreSQL", make: makePostgres, container: "load", historySeconds: 2 },
  { name: "ZooKeeper", make: makeZooKeeper, container: "keeper-1", historySeconds: 60 },
];
