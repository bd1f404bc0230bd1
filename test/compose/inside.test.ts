import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeFolder, openTestSession } from "../support/session.ts";

const compose = `
x-multiverse: {memory: 512m, start_date: 2031-05-06}
x-base: &base
  x-multiverse: {debian: [redis-server]}
  command: sleep infinity
services:
  last:
    <<: *base
    command: sh -c 'echo last >> /log/order; exec sleep infinity'
    volumes: [log:/log]
    depends_on: {job: {condition: service_completed_successfully}}
  job:
    <<: *base
    command: sh -c 'sleep 1; echo job >> /log/order'
    volumes: [log:/log]
    depends_on: {db: {condition: service_healthy}}
  db:
    <<: *base
    command: sh -c 'sleep 2; echo db >> /log/order; exec redis-server --protected-mode no'
    healthcheck: {test: "test ! -e /sick && redis-cli ping", interval: 1s, retries: 3, start_period: 1m, start_interval: 1s}
    volumes: [log:/log]
    networks: {back: {ipv4_address: 10.9.0.50, aliases: [cache]}}
  after:
    <<: *base
    depends_on: [job]
    command: bash
    stdin_open: true
  flaky:
    <<: *base
    command: sh -c 'echo run >> /runs; test $$(wc -l < /runs) = 3 && exec sleep infinity'
    restart: on-failure
  app:
    <<: *base
    container_name: the-app
    hostname: box
    init: true
    user: nobody
    group_add: [audio, "77"]
    working_dir: /work/here
    env_file: app.env
    networks: [default, back]
    extra_hosts: ["example.test=10.1.2.3"]
    volumes:
      - ./shared:/shared
      - ./shared/note:/note:ro
      - seeded:/etc/redis
      - /var/lib/redis
      - {type: volume, source: log, target: /part, volume: {subpath: new/part}}
    tmpfs: ["/scratch:size=1m", "/tools:exec"]
    configs: [{source: motd, target: /etc/app/motd, uid: "5", gid: "6", mode: 0464}]
    secrets: [key]
  side:
    <<: *base
    network_mode: service:db
    volumes_from: [app]
  locked:
    <<: *base
    read_only: true
    cap_drop: [ALL]
    cap_add: [NET_ADMIN]
    ulimits: {nofile: {soft: 100, hard: 200}, memlock: -1}
    sysctls: {net.core.somaxconn: 77, kernel.msgmax: 4000}
    shm_size: 2m
    mem_limit: 32m
    pids_limit: 40
    cpus: 0.5
    network_mode: none
    secrets: [key]
  mighty: {<<: *base, privileged: true}
  worker: {<<: *base, deploy: {replicas: 2}, volumes: [/own]}
networks:
  back: {ipam: {config: [{subnet: 10.9.0.0/24}]}}
volumes: {log: , seeded: }
configs: {motd: {content: hello}}
secrets: {key: {file: key.txt}}
`;

let folder: string;
let session: Awaited<ReturnType<typeof openTestSession>>;
let ready: Awaited<ReturnType<typeof session.prepare>>;

beforeAll(async () => {
  folder = makeFolder({
    "compose.yaml": compose,
    "app.env": "FROM_FILE=é x",
    "shared/note": "host\n",
    "key.txt": "s3cret",
  });
  session = await openTestSession(folder);
  ready = await session.prepare();
});
afterAll(() => session?.close());

/** The lines that a script prints, errors last. */
async function run(container, script, moment = ready) {
  const { stdout, stderr } = await session.run(moment, container, script);
  return `${stdout}\n${stderr}`.split("\n").filter(Boolean);
}

async function listContainers(moment = ready) {
  const containers = await session.call("list_containers", { moment: moment.id });
  return Object.fromEntries(containers.map((container) => [container.name, container]));
}

const containing = (text) => expect.stringContaining(text);

test("each condition of depends_on holds a container back for as long as it says", async () => {
  expect(await run("last", "cat /log/order")).toEqual(["db", "job", "last"]);
  const changes = (await session.events(ready, { kinds: ["meta"] })).map(
    ({ fields }) => `${fields.name} ${fields.event}`,
  );
  const expected = ["job start", "after start", "job died", "last start"];
  expect(changes.filter((change) => expected.includes(change))).toEqual(expected);
});

test("a health check goes on after set-up", async () => {
  expect((await listContainers()).db.health).toBe("healthy");
  const { moment } = await session.run(ready, "db", "touch /sick; sleep 6");
  expect((await listContainers(moment)).db.health).toBe("unhealthy");
});

test("a failing container restarts with its files, and a bare shell stays alive with stdin_open", async () => {
  expect(await run("flaky", "cat /runs")).toEqual(["run", "run", "run"]);
  expect(await listContainers()).toMatchObject({
    after: { state: "running" },
    job: { state: "exited", exit_code: 0 },
  });
});

test("the main process has its user, groups, folder, environment, host name and init", async () => {
  const script = `grep -E '^(Uid|Groups)' /proc/1/status | xargs; readlink /proc/1/cwd; hostname; date -u +%F
    tr '\\0' '\\n' < /proc/1/environ | grep -E '^(FROM_FILE|HOME)='; cat /proc/1/comm`;
  expect(await run("the-app", script)).toEqual([
    "Uid: 65534 65534 65534 65534 Groups: 29 77 65534",
    "/work/here",
    "box",
    "2031-05-06",
    "FROM_FILE=é x",
    "HOME=/nonexistent",
    expect.stringMatching(/init|tini/),
  ]);
  expect(await run("mighty", "cat /proc/1/comm")).toEqual(["sleep"]);
});

test("a write to a bind shows through every mount of it, and never on the host", async () => {
  const { moment, stderr } = await session.run(
    ready,
    "the-app",
    "echo guest >> /shared/note; echo no > /note",
  );
  expect(stderr).toContain("Read-only file system");
  expect(await run("the-app", "cat /note", moment)).toEqual(["host", "guest"]);
  expect(await run("side", "cat /shared/note", moment)).toEqual(["host", "guest"]);
  expect(readFileSync(join(folder, "shared/note"), "utf8")).toBe("host\n");
});

test("a new volume starts as the image's folder, and a subpath is a part of one", async () => {
  const describe = "stat -c '%u %g %a' /etc/redis /var/lib/redis; wc -c < /etc/redis/redis.conf";
  const inImage = await run("mighty", describe);
  expect(inImage.join(" ")).toMatch(/^[\d ]+$/);
  expect(await run("side", describe)).toEqual(inImage);
  const { moment } = await session.run(ready, "side", "touch /part/file");
  expect(await run("last", "ls /log/new/part", moment)).toEqual(["file"]);
});

test("a tmpfs has its size, and runs programs only if asked", async () => {
  const script =
    "df -k /scratch | awk 'NR==2 {print $2}'; for d in tools scratch; do cp /bin/echo /$d; /$d/echo $d; done";
  expect(await run("the-app", script)).toEqual(["1024", "tools", containing("Permission denied")]);
});

test("configs and secrets have their content, owner and mode, and are read-only", async () => {
  const script =
    'for f in /etc/app/motd /run/secrets/key; do echo $(cat $f) $(stat -c "%u %g %a" $f); done; chmod 600 $f';
  expect(await run("the-app", script)).toEqual([
    "hello 5 6 464",
    "s3cret 65534 65534 444",
    containing("Read-only"),
  ]);
});

test("a container is reached by name, alias and static address, but only on a shared network", async () => {
  const ping = (hosts) => `for host in ${hosts}; do redis-cli -h $host ping; done`;
  expect(await run("the-app", `${ping("db cache 10.9.0.50")}; getent hosts example.test | xargs`)).toEqual([
    "PONG",
    "PONG",
    "PONG",
    "10.1.2.3 example.test",
  ]);
  expect(await run("side", ping("127.0.0.1"))).toEqual(["PONG"]);
  expect(await run("mighty", ping("db 10.9.0.50"))).toEqual([
    containing("Could not connect"),
    containing("unreachable"),
  ]);
  expect(await run("locked", "ls /sys/class/net")).toEqual(["lo"]);
});

test("an unprivileged user may listen on a low port", async () => {
  const script = "redis-server --port 80 --daemonize yes > /dev/null; sleep 2; redis-cli -p 80 ping";
  expect(await run("the-app", script)).toEqual(["PONG"]);
});

test("replicas have their own names, addresses and anonymous volumes", async () => {
  const { moment } = await session.run(ready, "worker-1", "touch /own/file");
  const [name, files, ...addresses] = await run(
    "worker-2",
    "hostname; ls /own | wc -l; getent hosts worker-1 worker-2 | cut -d' ' -f1",
    moment,
  );
  expect([name, files, new Set(addresses).size]).toEqual(["worker-2", "0", 2]);
});

test("capabilities are Docker's defaults, the chosen ones, or all", async () => {
  const script =
    "awk '/CapEff/ {print $2}' /proc/1/status; mount -t tmpfs none /mnt 2>/dev/null && echo mounted";
  expect(await run("last", script)).toEqual(["00000000a80425fb"]);
  expect(await run("locked", script)).toEqual(["0000000000001000"]);
  expect(await run("mighty", script)).toEqual(["000001ffffffffff", "mounted"]);
});

test("read_only, ulimits, sysctls, shm_size and cgroup limits apply to one container", async () => {
  const script = `awk '/open files|locked memory/ {print $4, $5}' /proc/1/limits
    cat /proc/sys/net/core/somaxconn /proc/sys/kernel/msgmax /sys/fs/cgroup/{pids,cpu}.max
    df -k /dev/shm | awk 'NR==2 {print $2}'; touch /file`;
  const locked = [
    "100 200",
    "unlimited unlimited",
    "77",
    "4000",
    "40",
    "50000 100000",
    "2048",
    containing("Read-only"),
  ];
  expect(await run("locked", script)).toEqual(locked);
  expect((await run("last", script)).slice(2)).toEqual(["4096", "8192", "max", "max 100000", "65536"]);
});

test("a process that passes mem_limit is killed", async () => {
  const script = "dd if=/dev/zero of=/dev/null bs=64M count=1";
  expect((await session.run(ready, "locked", script)).exit_code).toBe(137);
  expect((await session.run(ready, "last", script)).exit_code).toBe(0);
});
