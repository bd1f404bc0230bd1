// What commands, forks and waiting cost on one idle container.
import type { MomentRef } from "../protocol/history.ts";
import { openTestSession } from "../test/support/session.ts";
import { findDockerBaseline } from "./docker.ts";
import type { Session } from "./released.ts";
import { compare, type Row, RUNS, time, timeMedian } from "./row.ts";
import { makeIdleSystem } from "./systems.ts";

const IDLE_SECONDS = 600;
const MIN_IDLE_SPEED = 200;

function timeFork(session: Session, moment: MomentRef): Promise<number> {
  return timeMedian(RUNS, (run) => session.run(moment, "app", `echo ${run}`));
}

/** Writes a file in which no two pages are alike, and gives the moment after. */
async function write(session: Session, megabytes: number): Promise<MomentRef> {
  const script = `head -c 1000003 /dev/urandom >/block
    for i in $(seq ${megabytes}); do echo /block; done | xargs cat >/file && sync`;
  const { moment, exit_code, stderr } = await session.run(await session.prepare(), "app", script);
  if (exit_code !== 0) throw new Error(`The guest could not write ${megabytes} MB: ${stderr}`);
  return moment;
}

/** A process that has no VM yet must start one and copy in all that the guest has written. */
async function timeFirstFork(home: string, { id }: MomentRef): Promise<number> {
  const session = await openTestSession(undefined, { home, moment: id, system: undefined });
  return time(async () => session.run(await session.prepare(), "app", "echo first")).finally(() =>
    session.close(),
  );
}

async function measureLargeGuest(smallFork: number): Promise<Row[]> {
  const session = await openTestSession(makeIdleSystem("8g"));
  try {
    const fork = await timeFork(session, await session.prepare());
    const [little, much] = [await write(session, 100), await write(session, 3000)];
    const [muchFork, littleFork] = [await timeFork(session, much), await timeFork(session, little)];
    const firsts = [await timeFirstFork(session.home, much), await timeFirstFork(session.home, little)];
    return [
      compare("Fork with 8 GiB of RAM / with 1 GiB", fork, smallFork, 2),
      compare("Fork with 3 GB written / with 100 MB", muchFork, littleFork, 2),
      compare("The same, for the first fork of a new process", firsts[0], firsts[1]),
    ];
  } finally {
    await session.close();
  }
}

export async function* run(): AsyncGenerator<Row> {
  const docker = await findDockerBaseline();
  const session = await openTestSession(makeIdleSystem("1g"));
  try {
    let tip = await session.prepare();
    const fork = await timeFork(session, tip);
    const echo = await timeMedian(RUNS, async (run) => {
      tip = (await session.run(tip, "app", `echo live ${run}`)).moment;
    });
    const waiting = await timeMedian(5, async () => {
      tip = await session.wait(tip, IDLE_SECONDS);
    });
    const speed = (IDLE_SECONDS * 1000) / waiting;
    yield* [
      compare("`echo` on a live branch / `docker exec`", echo, docker.exec, 1 / 3),
      compare("Fork and `echo` / `docker commit` and `docker run`", fork, docker.fork, 1 / 8),
      {
        what: "Waiting on an idle container",
        measured: `${speed.toFixed(0)} times real time`,
        target: `at least ${MIN_IDLE_SPEED}`,
        met: speed >= MIN_IDLE_SPEED,
      },
    ];
    yield* await measureLargeGuest(fork);
  } finally {
    await session.close();
  }
}
