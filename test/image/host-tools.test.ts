import { execFileSync } from "node:child_process";
import { readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { findCache } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { findTool } from "../../server/host/tools.ts";
import { decompress } from "../../server/image/archive/decompress.ts";
import { collect } from "../../server/image/bytes.ts";
import { provideCompiler, provideTool } from "../../server/image/debian/host-tools.ts";
import { compile, readPrograms } from "../../server/kit/programs.ts";
import { demangle } from "../../server/profile/demangle.ts";
import { useFolders } from "./fixtures.ts";

const newFolder = useFolders();
const HIDDEN = /^(x86_64-linux-gnu-.*|gcc.*|cc|as|ld.*|c\+\+filt|zstd|xz|bzip2|sudo)$/;

// The host looks as if it had no compiler, binutils, decompressors or sudo.
beforeAll(() => {
  const bin = newFolder();
  for (const name of readdirSync("/usr/bin"))
    if (!HIDDEN.test(name)) symlinkSync(join("/usr/bin", name), join(bin, name));
  vi.stubEnv("PATH", bin);
});
afterAll(() => vi.unstubAllEnvs());

test("a tool that the host has is used as it is", async () => {
  expect(await provideTool({ command: "sh", package: "dash" }, silentTask)).toBe(findTool("sh"));
});

test("without gcc, Debian's is unpacked into the cache, and compiles the guest's programs", async () => {
  expect((await provideCompiler(silentTask))[0]).toContain(findCache());
  const [agent, library] = readPrograms();
  for (const program of [agent, library])
    expect((await compile(program, silentTask)).toString("latin1", 0, 4)).toBe("\x7fELF");

  const source = Buffer.from('#include <stdio.h>\nint main(void) { printf("%d", 6 * 7); }\n');
  const path = join(newFolder(), "answer");
  const bytes = await compile({ sources: [["answer.c", source]], flags: agent.flags }, silentTask);
  writeFileSync(path, bytes, { mode: 0o755 });
  expect(String(execFileSync(path))).toBe("42");
  expect(bytes.includes(findCache())).toBe(false);
});

test("without c++filt, names are still demangled", async () => {
  expect(await demangle(["_ZN4shop4sellEv"], silentTask)).toEqual(
    new Map([["_ZN4shop4sellEv", "shop::sell"]]),
  );
});

test.each([
  { command: "zstd", package: "zstd" },
  { command: "xz", package: "xz-utils" },
  { command: "bzip2", package: "bzip2", folder: "bin" },
])("without $command, a layer is still decompressed", async (tool) => {
  const packed = execFileSync(await provideTool(tool, silentTask), ["-c"], { input: "a layer" });
  const path = join(newFolder(), "layer");
  writeFileSync(path, packed);
  const chunks = decompress({ path, offset: 0, length: packed.length }, silentTask, () => {});
  expect(String(await collect(chunks))).toBe("a layer");
});
