// What looking at the past costs, on the etcd example, and that a VM which nobody watches pays nothing for it.
import { join } from "node:path";
import fc from "fast-check";
import type { MomentRef } from "../protocol/history.ts";
import { packageFolder } from "../server/host/folders.ts";
import { silentTask } from "../server/host/task.ts";
import { replayTo } from "../server/replay/vm.ts";
import { requireMoment } from "../server/store/moments.ts";
import { openTestSession } from "../test/support/session.ts";
import type { Session } from "./released.ts";
import { compare, median, type Row, RUNS, time } from "./row.ts";

const HISTORY_SECONDS = 10;
const STRETCH_SECONDS = 3;
const ROUNDS = 5;

async function replay({ engine }: Session, from: MomentRef, to: MomentRef): Promise<void> {
  const [start, end] = [from, to].map(({ id }) => requireMoment(engine.store, id));
  const vm = await engine.pool.acquire(start, silentTask);
  await replayTo(vm, end, silentTask).finally(() => engine.pool.release(vm));
}

async function measureStretch(session: Session, from: MomentRef, end: MomentRef): Promise<Row[]> {
  const to = await session.call("rewind", { moment: end.id, vtime: from.vtime + STRETCH_SECONDS });
  const timeReplay = () => time(() => replay(session, from, to));
  const timeMany = async (work: () => Promise<number>): Promise<number> => {
    const times: number[] = [];
    while (times.length < ROUNDS) times.push(await work());
    return median(times);
  };
  // The first replay translates the code. No VM has had a probe yet, so the plugin has put in none of its checks.
  await timeReplay();
  const neverWatched = await timeMany(timeReplay);

  // Each round has its own frequency, since the store would answer a repeated request.
  const span = { from: from.id, to: to.id };
  const profile = (frequency: number, mode: "cpu" | "wall") =>
    time(() => session.call("report_profile", { of: { ...span, frequency, mode } }));
  const first = await profile(996, "cpu");
  const [plain, cpu, wall]: number[][] = [[], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    plain.push(await timeReplay());
    cpu.push(await profile(997 + round, "cpu"));
    wall.push(await profile(997 + round, "wall"));
  }
  const container = "etcd-1";
  const syscalls = await time(() => session.call("trace_syscalls", { ...span, container }));
  const packets = await time(() => session.call("capture_packets", span));
  return [
    compare("A past profile / a plain replay", median(cpu), median(plain), 1.5),
    compare("The same, for the first of a process", first, median(plain)),
    compare('The same, with `mode: "wall"`', median(wall), median(plain)),
    compare("`syscalls` of one container / a plain replay", syscalls, median(plain)),
    compare("`packets` / a plain replay", packets, median(plain)),
    // The two sides run the same instructions, so the target allows only for noise.
    compare("A plain replay after views / before any", median(plain), neverWatched, 1.1),
  ];
}

async function measureStacks(session: Session, from: MomentRef, end: MomentRef): Promise<Row> {
  const [jumps, stacks]: number[][] = [[], []];
  const shares = fc.sample(fc.noBias(fc.nat(999_999)), { seed: 1, numRuns: 2 * RUNS });
  // Each side has moments of its own, since a visit leaves a snapshot that would help the other.
  for (const [index, share] of shares.entries()) {
    const vtime = from.vtime + (share / 1e6) * HISTORY_SECONDS;
    const { id: moment } = await session.call("rewind", { moment: end.id, vtime });
    if (index % 2) stacks.push(await time(() => session.call("read_stacks", { moment })));
    else
      jumps.push(
        await time(() => session.call("run", { moment, container: "client", script: "echo", timeout: 60 })),
      );
  }
  return compare(
    "`stacks` of the etcd example / `echo` at a random moment",
    median(stacks),
    median(jumps),
    3,
  );
}

export async function run(): Promise<Row[]> {
  const session = await openTestSession(join(packageFolder, "examples/etcd"));
  try {
    const ready = await session.prepare();
    const end = await session.wait(ready, HISTORY_SECONDS);
    return [...(await measureStretch(session, ready, end)), await measureStacks(session, ready, end)];
  } finally {
    await session.close();
  }
}
