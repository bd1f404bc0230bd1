// What time travel costs, against Docker, the wall clock and the bare host.
import { execFileSync } from "node:child_process";
import { applyInput } from "../server/director/inputs.ts";
import { silentTask } from "../server/host/task.ts";
import { encodeCommands } from "../server/machine/commands.ts";
import { readState } from "../server/multiverse/store/decisions.ts";
import { requireMoment } from "../server/multiverse/store/moments.ts";
import { type Engine, readWorld } from "../server/multiverse/travel.ts";
import { makeFolder, openTestSession } from "../test/support/session.ts";
import { findDockerBaseline } from "./docker.ts";
import { compare, median, type Row, RUNS, time, timeMedian } from "./row.ts";

const IDLE_SECONDS = 600;
const LEAST_IDLE_SPEED = 200;
/**
 * Shared cores slow down by two fifths for seconds at a time. A median sees through that only if most runs escape it,
 * so they are many and short, though each still spans two snapshots or more.
 */
const COMPUTATION_RUNS = 25;

/** Each is the same program on both sides: Debian's bash and coreutils, or the host's. */
const COMPUTATIONS = {
  "`sha256sum` of 50 MB": "head -c 50M /dev/zero | sha256sum",
  "A loop in bash": "/bin/bash -c 'for ((i = 0; i < 50000; i++)); do :; done'",
  "`sort` of 300,000 lines": "seq 300000 | LC_ALL=C sort -r --parallel=1 -S 100M >/dev/null",
};

function openIdleSystem(memory: string) {
  const service = { "x-multiverse": { debian: ["redis-server"] }, command: "sleep infinity" };
  const compose = { "x-multiverse": { memory }, services: { app: service } };
  return openTestSession(makeFolder({ "compose.yaml": JSON.stringify(compose) }));
}

async function measureFork(memory: string): Promise<number> {
  const session = await openIdleSystem(memory);
  const ready = await session.prepare();
  return timeMedian(RUNS, (run) => session.run(ready, "app", `echo ${run}`)).finally(() => session.close());
}

/** The same guest in the same QEMU, which runs to the exit with no pause, record or snapshot. */
async function timeBare({ store, pool }: Engine, id: string, script: string): Promise<number> {
  const at = requireMoment(store, id);
  const input = { type: "command", container: "app", script } as const;
  const state = readState(store, at.timeline, at.step);
  const commands = encodeCommands(
    applyInput(readWorld(store, at), state, at.ns, input, "0".repeat(16)).commands,
  );
  const vm = await pool.acquire(at, silentTask);
  const elapsed = await time(async () => {
    const steps = await vm.machine.run(commands, { types: ["exited"] });
    if (!steps.at(-1)?.records.some((record) => record.type === "exited" && record.value === 0))
      throw new Error(`Bare QEMU did not finish: ${script}`);
  });
  await vm.machine.close();
  await pool.release(vm);
  return elapsed;
}

async function measureComputation(
  session: Awaited<ReturnType<typeof openIdleSystem>>,
  name: string,
  script: string,
) {
  const times: Record<string, number[]> = { native: [], ours: [], bare: [] };
  // In turns, and each from a fresh fork that has done one command, so that neither side has a warmer QEMU.
  const warmUp = async (label: string) =>
    (await session.run(await session.prepare(), "app", `: ${name} ${label}`.replaceAll("`", ""))).moment;
  for (let run = 0; run < COMPUTATION_RUNS; run++) {
    // With a socket for its stdin, bash would first read the user's start-up file.
    times.native.push(await time(() => execFileSync("bash", ["-c", script], { stdio: "ignore" })));
    times.bare.push(await timeBare(session.engine, (await warmUp(`bare ${run}`)).id, script));
    const moment = await warmUp(`ours ${run}`);
    times.ours.push(await time(() => session.run(moment, "app", script)));
  }
  return [
    compare(`${name} / bare QEMU`, median(times.ours), median(times.bare), 1.15),
    compare(`${name} / the host`, median(times.ours), median(times.native)),
  ];
}

export async function run(): Promise<Row[]> {
  const docker = await findDockerBaseline();
  const [small, large] = [await measureFork("1g"), await measureFork("8g")];
  const session = await openIdleSystem("1g");
  try {
    let tip = await session.prepare();
    const echo = await timeMedian(RUNS, async (run) => {
      tip = (await session.run(tip, "app", `echo ${run}`)).moment;
    });
    const waiting = await timeMedian(5, async () => {
      tip = await session.wait(tip, IDLE_SECONDS);
    });
    const speed = (IDLE_SECONDS * 1000) / waiting;
    const rows = [
      compare("`echo` on a live branch / `docker exec`", echo, docker.exec, 1 / 3),
      compare("Fork and `echo` / `docker commit` and `docker run`", small, docker.fork, 1 / 2),
      compare("Fork with 8 GiB of RAM / with 1 GiB", large, small, 2),
      {
        what: "Waiting on an idle container",
        measured: `${speed.toFixed(0)} times real time`,
        target: `at least ${LEAST_IDLE_SPEED}`,
        met: speed >= LEAST_IDLE_SPEED,
      },
    ];
    for (const [name, script] of Object.entries(COMPUTATIONS))
      rows.push(...(await measureComputation(session, name, script)));
    return rows;
  } finally {
    await session.close();
  }
}
