import { execFileSync } from "node:child_process";
import { chmodSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readProjectFile } from "../../server/host/project-files.ts";
import { makeFolder } from "../support/session.ts";

const around = makeFolder({
  secret: "secret",
  "project-2/secret": "secret",
  "project/app/run.sh": "run",
  "project/..dots": "dots",
  "project/large": "x".repeat(2 << 20),
});
const project = join(around, "project");
chmodSync(join(project, "app/run.sh"), 0o755);
execFileSync("mkfifo", [join(project, "pipe")]);
const links = {
  "project/inner": "app/run.sh",
  "project/out": "../secret",
  "project/absolute": join(around, "secret"),
  "project/up": "..",
  "project/chain": "out",
  "project/dangling": "../absent",
  alias: "project",
};
for (const [name, target] of Object.entries(links)) symlinkSync(target, join(around, name));

const read = (name, folder = project) => readProjectFile(folder, name, 1 << 20);

test("a file of the project is read by any name that stays inside", async () => {
  for (const name of ["app/run.sh", "./app/../app/run.sh", "inner", join(project, "app/run.sh")])
    expect(await read(name)).toEqual({ bytes: Buffer.from("run"), isExecutable: true });
  expect(await read("..dots", join(around, "alias"))).toEqual({
    bytes: Buffer.from("dots"),
    isExecutable: false,
  });
});

test("no name or link leads out of the project, and the error does not tell what exists there", async () => {
  const names = ["../secret", "../project-2/secret", join(around, "secret"), "out", "absolute", "chain"];
  for (const name of [...names, "up/secret", "up/absent", "../absent"])
    await expect(read(name), name).rejects.toThrow("leads out of the project's folder");
});

test.each([
  ["absent", "there is no such file"],
  ["app/run.sh/x", "there is no such file"],
  ["dangling", "leads to no file of the project"],
  ["app", "it is a folder"],
  ["pipe", "not a regular file"],
  ["large", "limit of 1 MiB"],
  ["a\0b", "NUL"],
])("%j is refused with its cause", async (name, cause) => {
  await expect(read(name)).rejects.toThrow(cause);
});
