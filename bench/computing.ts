// What computing in the guest costs, against the released commit and the bare host.
import { execFileSync } from "node:child_process";
import { loadReleased, TODAY, timeSetUp, type Version } from "./released.ts";
import { compare, median, type Row, time } from "./row.ts";
import { makeIdleSystem } from "./systems.ts";

const SET_UP_RUNS = 5;

/**
 * Each is the same program on all sides: Debian's bash and coreutils, or the host's. Shared cores slow down by two
 * fifths for seconds at a time, so the sides take turns, and the short computations run often.
 */
const COMPUTATIONS = [
  { name: "`sha256sum` of 50 MB", runs: 7, script: "head -c 50M /dev/zero | sha256sum" },
  { name: "A loop in bash", runs: 7, script: "/bin/bash -c 'for ((i = 0; i < 50000; i++)); do :; done'" },
  {
    name: "`sort` of 300,000 lines",
    runs: 7,
    script: "seq 300000 | LC_ALL=C sort -r --parallel=1 -S 100M >/dev/null",
  },
  { name: "`gzip` of 4,000,000 lines", runs: 3, script: "seq 4000000 | gzip -9 >/dev/null" },
];

async function measureSetUp(versions: Version[]): Promise<Row> {
  const times: number[][] = versions.map(() => []);
  for (let run = 0; run < SET_UP_RUNS; run++) {
    for (const [side, { openTestSession }] of versions.entries()) {
      const session = await openTestSession(makeIdleSystem("1g"));
      times[side].push(await timeSetUp(session).finally(() => session.close()));
    }
  }
  return compare("Set-up of one idle container / released", median(times[0]), median(times[1]), 1);
}

export async function* run(): AsyncGenerator<Row> {
  const versions = [TODAY, await loadReleased()];
  yield await measureSetUp(versions);
  const sessions = await Promise.all(
    versions.map(({ openTestSession }) => openTestSession(makeIdleSystem("1g"))),
  );
  try {
    // Each side goes on along one branch, so that neither pays for a fork.
    const tips = await Promise.all(sessions.map((session) => session.prepare()));
    for (const { name, runs, script } of COMPUTATIONS) {
      const [today, released, native]: number[][] = [[], [], []];
      for (let run = 0; run < runs; run++) {
        // With a socket for its stdin, bash would first read the user's start-up file.
        native.push(await time(() => execFileSync("bash", ["-c", script], { stdio: "ignore" })));
        for (const [side, times] of [today, released].entries()) {
          const compute = async (): Promise<void> => {
            const { moment, exit_code } = await sessions[side].run(tips[side], "app", script);
            if (exit_code !== 0) throw new Error(`This failed in the guest: ${script}`);
            tips[side] = moment;
          };
          times.push(await time(compute));
        }
      }
      yield compare(`${name} / released`, median(today), median(released), 1);
      yield compare(`${name} / the host`, median(today), median(native));
    }
  } finally {
    for (const session of sessions) await session.close();
  }
}
