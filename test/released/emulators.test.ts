// How the host's QEMU bears on a new system. released.test.ts has the same for a history of an earlier release.
import { execFileSync } from "node:child_process";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { COMMAND } from "../../server/machine/qemu/program.ts";
import { readManifest } from "../../server/store/manifests.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { expectToReplay } from "../support/replay.ts";
import { openTestSession } from "../support/session.ts";
import { installHostQemu } from "./host-qemu.ts";

afterEach(() => vi.unstubAllEnvs());

async function putQemuOnPath() {
  for (const [name, value] of Object.entries((await installHostQemu()).env)) vi.stubEnv(name, value);
  expect(execFileSync(COMMAND, ["--version"], { encoding: "utf8" })).toContain("version 7.2");
}

/** Starts the Redis example in an empty home, and runs a command. */
async function start() {
  const session = await openTestSession();
  onTestFinished(() => session.close());
  const { moment, stdout } = await session.run(
    await session.prepare(),
    "redis",
    "echo $SRANDOM | tee /tmp/n",
  );
  const { store } = session.engine;
  const { timeline, digest } = requireMoment(store, moment.id);
  return { session, seen: { moment, stdout, digest, qemu: readManifest(store, timeline.multiverse).qemu } };
}

test("another QEMU first on PATH changes no moment id", async () => {
  const { seen } = await start();
  await putQemuOnPath();
  expect((await start()).seen).toEqual(seen);
});

test("with MULTIVERSE_QEMU at QEMU 7.2, which takes no plugin, a new system runs, forks and replays", async () => {
  await putQemuOnPath();
  vi.stubEnv("MULTIVERSE_QEMU", COMMAND);
  const { session, seen } = await start();
  expect(seen.qemu.version).toMatch(/^7\.2\./);
  let end;
  // Each fork after the first must go back, which takes a new QEMU. The third starts from a snapshot.
  for (const name of ["first", "second", "third"]) {
    end = await session.run(seen.moment, "redis", `echo ${name} >>/tmp/n; cat /tmp/n`);
    expect(end.stdout).toBe(`${seen.stdout}\n${name}`);
  }
  await expectToReplay(session, end.moment);
});
