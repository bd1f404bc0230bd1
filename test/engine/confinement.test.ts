import { readdirSync, readFileSync, readlinkSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { findCache } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { findEmulator } from "../../server/machine/emulator.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { listQemus, makeQuietSystem } from "./support.ts";

let session;
let pid;

const read = (name) => readFileSync(`/proc/${pid}/${name}`, "utf8");

beforeAll(async () => {
  vi.stubEnv("A_SECRET", "plum");
  session = await openTestSession(makeQuietSystem());
  await session.run(await session.prepare(), "client", "true");
  [pid] = listQemus(process.pid);
});

afterAll(() => session.close());

test("QEMU has a seccomp filter, no privileges to gain, and none of our environment", () => {
  for (const line of [/^Seccomp:\s+2$/m, /^NoNewPrivs:\s+1$/m, /^CapEff:\s+0+$/m])
    expect(read("status")).toMatch(line);
  const names = read("environ")
    .split("\0")
    .filter(Boolean)
    .map((entry) => entry.split("=")[0]);
  expect(names.sort()).toEqual(["PWD", "QEMU_MODULE_DIR"]);
});

test("QEMU has namespaces of its own, in which it can only read its program and the guest's files", () => {
  for (const name of ["user", "mnt", "net", "pid", "ipc"])
    expect(readlinkSync(`/proc/${pid}/ns/${name}`)).not.toBe(readlinkSync(`/proc/self/ns/${name}`));
  expect(read("net/dev").match(/\w+(?=:)/g)).toEqual(["lo"]);
  const mounts = read("mounts")
    .trim()
    .split("\n")
    .map((line) => line.split(" "));
  const writable = mounts.filter(([, , , options]) => !options.startsWith("ro")).map(([, path]) => path);
  expect(writable.sort()).toEqual(["/dev/null", "/proc"]);
  const root = `/proc/${pid}/root`;
  expect(readdirSync(`${root}${session.home}`)).toEqual(["parts"]);
  expect(readdirSync(`${root}${findCache()}`).sort()).toEqual(["blobs", "boots"]);
  expect(readdirSync(`${root}${findCache()}/blobs`)).toHaveLength(1);
});

test("on a host that forbids namespaces, QEMU still runs with its filter, and the reason is kept for the user", async () => {
  const folder = makeFolder();
  writeFileSync(`${folder}/bwrap`, "#!/bin/sh\necho no namespaces here >&2; exit 1\n", { mode: 0o755 });
  vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);
  expect((await findEmulator(silentTask)).whyExposed).toBe("no namespaces here");
  const others = listQemus(process.pid);
  const exposed = await openTestSession(makeQuietSystem());
  try {
    expect(await exposed.prepare()).toEqual(await session.prepare());
    [pid] = listQemus(process.pid).filter((one) => !others.includes(one));
    expect(read("status")).toMatch(/^NoNewPrivs:\s+1\nSeccomp:\s+2$/m);
    expect(read("environ")).not.toContain("plum");
  } finally {
    await exposed.close();
  }
});
