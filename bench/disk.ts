// What the guest's disks cost a database, and a history that writes far more than the guest's memory.
import { expectToReplay } from "../test/support/replay.ts";
import { makeFolder, openTestSession } from "../test/support/session.ts";
import { compare, median, type Row, time } from "./row.ts";

const PGBENCH_RUNS = 5;
const PGBENCH = "pgbench --client=4 --transactions=100";

/** The same PostgreSQL twice, with pgbench's tables: `disk` has its data in a volume, and `tmpfs` in memory. */
export function makePgbenchSystem(): string {
  const server = {
    "x-multiverse": { debian: ["postgresql"] },
    user: "postgres",
    environment: {
      PATH: "/usr/lib/postgresql/15/bin:/usr/bin:/bin",
      PGHOST: "/tmp",
      PGDATA: "/var/tmp/data",
    },
    command: [
      "sh",
      "-ec",
      `cp -a /var/lib/postgresql/15/main $$PGDATA; cd $$PGDATA
      touch postgresql.conf pg_ident.conf; echo 'local all all trust' >pg_hba.conf
      pg_ctl start --options='-k /tmp'; pgbench --initialize --quiet; touch /tmp/loaded; exec sleep infinity`,
    ],
    healthcheck: { test: "test -e /tmp/loaded", start_period: "5m", start_interval: "200ms", interval: "1h" },
  };
  const services = {
    disk: { ...server, volumes: ["data:/var/tmp"] },
    tmpfs: { ...server, tmpfs: ["/var/tmp:mode=1777"] },
  };
  const compose = { "x-multiverse": { memory: "1g" }, services, volumes: { data: {} } };
  return makeFolder({ "compose.yaml": JSON.stringify(compose) });
}

async function measurePgbench(): Promise<Row> {
  const session = await openTestSession(makePgbenchSystem());
  try {
    let at = await session.prepare();
    const times = { disk: [] as number[], tmpfs: [] as number[] };
    // The first run of each is not counted, because the emulator translates PostgreSQL's code in it.
    for (let run = 0; run <= PGBENCH_RUNS; run++) {
      for (const container of ["disk", "tmpfs"] as const) {
        const elapsed = await time(async () => {
          const { moment, exit_code, stderr } = await session.run(at, container, PGBENCH);
          if (exit_code !== 0) throw new Error(`pgbench failed: ${stderr}`);
          at = moment;
        });
        if (run > 0) times[container].push(elapsed);
      }
    }
    return compare("pgbench on a disk / on tmpfs", median(times.disk), median(times.tmpfs), 1.3);
  } finally {
    await session.close();
  }
}

async function measureLargeWrite(): Promise<Row> {
  const app = { "x-multiverse": { debian: [] }, command: "sleep infinity", mem_limit: "128m" };
  const compose = { "x-multiverse": { memory: "1g" }, services: { app } };
  const session = await openTestSession(makeFolder({ "compose.yaml": JSON.stringify(compose) }));
  try {
    const ready = await session.prepare();
    // Pages of zeros would be left out of snapshots.
    const script =
      "head -c 1M /dev/urandom >/piece; for i in {1..3000}; do echo /piece; done | xargs cat >/big && sync /big";
    let end = ready;
    const writing = await time(async () => {
      const { moment, exit_code, stderr } = await session.run(ready, "app", script);
      if (exit_code !== 0) throw new Error(`The write failed: ${stderr}`);
      end = moment;
    });
    const replaying = await time(() => expectToReplay(session, end));
    const what = "Writing 3 GB with `mem_limit: 128m` in a guest of 1 GiB / verifying that";
    return compare(what, writing / 1000, replaying / 1000, undefined, "s");
  } finally {
    await session.close();
  }
}

export async function* run(): AsyncGenerator<Row> {
  yield await measurePgbench();
  yield await measureLargeWrite();
}
