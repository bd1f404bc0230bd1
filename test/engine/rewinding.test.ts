// A rewound QEMU keeps its translated code. It must still do exactly what a new one does.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { createPool } from "../../server/replay/pool.ts";
import { digestRam } from "../../server/replay/verify.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { saveSnapshot } from "../../server/store/snapshots.ts";
import { startLoad } from "../support/load.ts";
import { makeFolder, openTestSession } from "../support/session.ts";

// Each compiles code that depends on the seed, so that two branches have different code at the same addresses.
const NODE_SCRIPT = `
for (;;) {
  const [a, b] = require("fs").readFileSync("/proc/sys/kernel/random/uuid");
  const hot = new Function("x", "for (let i = 0; i < 3000; i++) x = (x * " + a + " + i) ^ " + b + "; return x");
  let sum = 0;
  for (let i = 0; i < 20; i++) sum = hot(sum);
  console.log("sum", sum);
}`;

/** `marker` is in a line that shows the workload making code. `stride` is in virtual seconds. */
const WORKLOADS = {
  "a program that rewrites its own code": { script: "/files/rewriter", marker: "sum ", stride: 0.05 },
  "Node's JIT": { script: "node --always-sparkplug /files/jit.js", marker: "sum ", stride: 0.04 },
  "the JVM's JIT": {
    script:
      "java -Xshare:auto -Xmx64m -XX:+PrintCompilation -XX:CompileThresholdScaling=0.2 -m java.base/sun.security.tools.keytool.Main -genkeypair -keyalg RSA -dname CN=a -storepass secret -keystore /tmp/keys",
    marker: "java.lang.String::hashCode",
    stride: 0.04,
  },
};

let session;
let ready;

beforeAll(async () => {
  const system = makeFolder({
    "compose.yaml": `
x-multiverse: {memory: 512m}
services:
  app:
    x-multiverse: {debian: [nodejs, openjdk-17-jre-headless]}
    environment: {PATH: "/usr/lib/jvm/java-17-openjdk-amd64/bin:/usr/bin"}
    command: sleep infinity
    volumes: [./files:/files]
`,
    "files/jit.js": NODE_SCRIPT,
  });
  const source = join(import.meta.dirname, "../fixtures/rewriter.c");
  execFileSync("gcc", ["-O2", "-static", source, "-o", join(system, "files/rewriter")]);
  session = await openTestSession(system);
  ready = await session.prepare();
});

afterAll(() => session.close());

/** Runs `work` on a VM of the pool at that moment. The pool can then reuse the VM only by rewinding it. */
async function visit(pool, { id }, work) {
  const vm = await pool.acquire(requireMoment(session.engine.store, id), silentTask);
  vm.takesSnapshots = false;
  try {
    return await work(vm);
  } finally {
    await pool.abandon(vm);
  }
}

async function reachMarker({ script, marker }) {
  let { moment } = await session.call("start", { moment: ready.id, container: "app", script });
  const filter = { contains: { output_text: marker }, lines: true };
  while ((await session.events(moment, filter)).length === 0) {
    expect(moment.vtime - ready.vtime).toBeLessThan(5);
    moment = await session.wait(moment, 0.02);
  }
  return moment;
}

test.each(Object.keys(WORKLOADS))(
  "under load, a rewound VM repeats a new one's steps and RAM with %s",
  async (name) => {
    const { store } = session.engine;
    const { stride } = WORKLOADS[name];
    const fork = await reachMarker(WORKLOADS[name]);
    onTestFinished(startLoad());

    // Each branch is run by a QEMU of its own that never rewinds, and has a snapshot only in its middle.
    const save = (vm) => saveSnapshot(store, vm.multiverse.boot, vm);
    await visit(session.engine.pool, fork, save);
    const branches = [];
    for (const bytes of ["AAAA", "BBBB"]) {
      const other = await openTestSession(undefined, {
        home: session.home,
        moment: fork.id,
        system: undefined,
      });
      const early = await other.wait(await other.call("reseed", { moment: fork.id, bytes }), stride);
      const middle = await other.wait(early, stride);
      branches.push({ early, middle, late: await other.wait(middle, stride) });
      await other.close();
    }
    store.run(
      "DELETE FROM snapshots WHERE step > ? AND timeline > ?",
      fork.step,
      requireMoment(store, fork.id).timeline.key,
    );
    const expected = new Map();
    for (const { early, middle, late } of branches) {
      const pool = createPool(store);
      for (const moment of [early, middle, late]) {
        const vm = await pool.acquire(requireMoment(store, moment.id), silentTask);
        expected.set(moment, digestRam(vm));
        if (moment === middle) await save(vm);
        await pool.release(vm);
      }
      await pool.close();
    }
    expect(new Set(expected.values()).size).toBe(6);

    // Every step on the way is checked against the record too.
    const [a, b] = branches;
    const pool = createPool(store);
    onTestFinished(() => pool.close());
    const machines = new Set();
    // The order goes forward, backward, across to the sibling's snapshot, back to the fork, and across again.
    for (const moment of [a.early, a.late, a.early, b.late, b.early, a.late, b.middle]) {
      await visit(pool, moment, (vm) => {
        machines.add(vm.machine);
        expect(digestRam(vm)).toBe(expected.get(moment));
      });
    }
    expect(machines.size).toBe(1);
  },
);
