import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { makeFolder } from "../support/session.ts";

function check(files) {
  const args = ["--import", "tsx", "scripts/check-layers.ts", makeFolder(files)];
  const env = { ...process.env, NO_COLOR: "1" };
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: packageFolder, env });
  return { status, output: `${stdout}${stderr}` };
}

test("imports that point down pass, as does a cycle of types", () => {
  const { status, output } = check({
    "server/cli/a.ts": 'import "../store/a.ts"; import "../../workers/a.ts";',
    "server/machine/emulator.ts": 'import "./qemu/a.ts";',
    // This folder only shares its name with a higher layer.
    "server/image/deep/a.ts": 'import "../store/a.ts";',
    "server/store/a.ts": 'import type { B } from "./b.ts"; export type A = B[];',
    "server/store/b.ts": 'import type { A } from "./a.ts"; export type B = { a: A };',
    "src/main.tsx": 'import "./app/a.ts";',
  });
  expect(status, output).toBe(0);
});

test("each kind of wrong import is rejected", () => {
  const cases = [
    [
      "server/store/a.ts",
      'import { a } from "../replay/a.ts";',
      "server/store may not import from server/replay",
    ],
    [
      "server/host/a.ts",
      'import type { A } from "../kit/a.ts";',
      "server/host may not import from server/kit",
    ],
    [
      "server/image/b/a.ts",
      'export * from "../../cli/b/a.ts";',
      "server/image may not import from server/cli",
    ],
    [
      "server/share/a.ts",
      'await import("../explore/a.ts");',
      "server/share may not import from server/explore",
    ],
    ["server/machine/a.ts", 'import "./qemu/a.ts";', "Only server/machine/emulator.ts may import"],
    ["src/widgets/a.tsx", 'import "../state/a.ts";', "src/widgets may not import from src/state"],
    ["src/app/a.ts", 'import "../../server/host/a.ts";', "src may not import from server"],
    ["display/a.ts", 'import "../workers/a.ts";', "display may not import from workers"],
  ];
  const { status, output } = check(Object.fromEntries(cases));
  expect(status).toBe(1);
  for (const [, , message] of cases) expect(output).toContain(message);
});

test("a cycle of values is rejected", () => {
  const files = {
    "server/store/a.ts": 'import { b } from "./b.ts"; export const a = () => b;',
    "server/store/b.ts": 'import { a } from "./a.ts"; export const b = () => a;',
  };
  expect(check(files)).toEqual({ status: 1, output: expect.stringContaining("noImportCycles") });
});

test("a folder that is in no layer is rejected", () => {
  const output = expect.stringContaining("server/extra is in no layer");
  expect(check({ "server/extra/a.ts": "" })).toEqual({ status: 1, output });
});
