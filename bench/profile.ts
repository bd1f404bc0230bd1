// What profiling costs a busy branch, and how long a large flame graph takes to draw.

import { makeQuietSystem } from "../test/engine/support.ts";
import { PREPARE, runAll, startHarness } from "../test/page/harness.ts";
import { openTestSession } from "../test/support/session.ts";
import { compare, type Row, time } from "./row.ts";

const ROUNDS = 5;
const MAX_SLOWDOWN = 1.3;
const LARGE_SAMPLES = 100_000;
const MAX_DRAWING_MS = 1000;
const TIMEOUT_MS = 900_000;
const LOADS = {
  "Redis under redis-benchmark": "redis-benchmark -n 10000 -P 8 -t set,get,lpush -q",
  "A loop in awk": "awk 'BEGIN { for (i = 0; i < 5e6; i++) sum += i }'",
  "200 short processes": "for i in {1..200}; do /bin/true; done",
};

const findMedian = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

async function measureOverhead(): Promise<Row[]> {
  const session = await openTestSession(makeQuietSystem());
  const rows: Row[] = [];
  try {
    let moment = await session.prepare();
    let samples = 0;
    const reporting: number[] = [];
    for (const [name, script] of Object.entries(LOADS)) {
      const work = async () => {
        ({ moment } = await session.run(moment, "redis", script));
      };
      // A snapshot is taken when the next input comes, so each side ends with one and pays for its own.
      const settle = async () => {
        ({ moment } = await session.run(moment, "redis", "true"));
      };
      const [plain, profiled]: number[][] = [[], []];
      // Plain and profiled runs take turns on one branch, and so on one VM, after a run that fills QEMU's
      // translation cache.
      await work();
      await settle();
      const ends = [];
      for (let round = 0; round < ROUNDS; round++) {
        plain.push(await time(() => work().then(settle)));
        profiled.push(
          await time(async () => {
            ({ moment } = await session.call("start_profiler", { moment: moment.id }));
            await work();
            moment = await session.call("stop_profiler", { moment: moment.id });
            await settle();
          }),
        );
        ends.push(moment);
      }
      rows.push(compare(`${name}: profiled / not`, findMedian(profiled), findMedian(plain), MAX_SLOWDOWN));
      for (const end of ends) {
        const report = async () => {
          samples += (await session.call("report_profile", { of: { moment: end.id } })).samples;
        };
        reporting.push(await time(report));
      }
    }
    const { bytes } = session.engine.store.get("SELECT sum(length(records)) AS bytes FROM samples");
    rows.push(
      {
        what: "A report on one such run",
        measured: `${findMedian(reporting).toFixed(0)} ms`,
        target: "",
        met: true,
      },
      {
        what: "Store used by a sample",
        measured: `${(bytes / samples).toFixed(0)} bytes`,
        target: "",
        met: true,
      },
    );
    return rows;
  } finally {
    await session.close();
  }
}

/** Runs in the page: the milliseconds from asking for a profile's stacks until the frame after they are drawn. */
const WATCH_DRAWING = `void (window.drawn = new Promise((resolve) => {
  const { fetch } = window;
  window.fetch = (url, options) => {
    const asked = performance.now();
    const observer = new MutationObserver(() => {
      if (!document.querySelector(".flame .frame")) return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - asked)));
    });
    if (url.startsWith("/files/")) observer.observe(document.body, { subtree: true, childList: true });
    return fetch(url, options);
  };
}))`;

/** Ten virtual seconds of the whole system under load, at the highest frequency. */
async function measureDrawing(): Promise<Row[]> {
  const harness = await startHarness();
  try {
    const page = await harness.open(
      "large.js",
      `${PREPARE}
environment.profiler.start({branch, frequency: 10000})
bash\`redis-benchmark -l -n 5000 -P 16 -t set,get,incr,lpush,rpop,sadd,hset,zadd,mset >/dev/null\`
  .run_in_background({branch, container: "redis"})
branch.wait(10.1)
print(environment.profiler.report({moment: branch}))`,
    );
    page.setDefaultTimeout(TIMEOUT_MS);
    await page.evaluate(WATCH_DRAWING);
    const [error] = await runAll(page);
    if (error) throw new Error(error);
    const milliseconds: number = await page.evaluate("window.drawn");
    const status = await page.locator(".flame-status").textContent();
    const samples = Number(/([\d,]+) samples/.exec(status)[1].replaceAll(",", ""));
    const report = harness.calls.find(({ name }) => name === "report_profile");
    const what = `${samples.toLocaleString("en")} samples`;
    return [
      {
        what: `Unwinding and naming ${what}`,
        measured: `${(report.ended - report.started).toFixed(0)} ms`,
        target: "",
        met: true,
      },
      {
        what: `Loading and drawing the flame graph of ${what}`,
        measured: `${milliseconds.toFixed(0)} ms`,
        target: `at most ${MAX_DRAWING_MS} ms`,
        met: samples >= LARGE_SAMPLES && milliseconds <= MAX_DRAWING_MS,
      },
    ];
  } finally {
    await harness.close();
  }
}

export async function run(): Promise<Row[]> {
  return [...(await measureOverhead()), ...(await measureDrawing())];
}
