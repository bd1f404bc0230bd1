import { writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { findBlob, remember, storeBlob, withScratch } from "../../server/host/cache.ts";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { unpackPackages } from "../../server/image/debian/unpacked.ts";

/** Compiles a Go program without cgo, with Debian's compiler, and gives the static binary. It is built once. */
export async function compileGo(source) {
  const make = () =>
    withScratch(async (cwd) => {
      await unpackPackages(
        join(cwd, "go"),
        { packages: ["golang-1.19-go"], release: 12, label: "Go" },
        silentTask,
      );
      writeFileSync(join(cwd, "main.go"), source);
      const GOROOT = join(cwd, "go/usr/lib/go-1.19");
      const env = { GOROOT, CGO_ENABLED: "0", GOCACHE: join(cwd, "cache"), GOFLAGS: "", GOENV: "off" };
      await runTool([join(GOROOT, "bin/go"), "build", "-o", "program", "main.go"], { cwd, env });
      return storeBlob(await readFile(join(cwd, "program")));
    });
  const digest = await remember(
    { key: ["go", 1, source], files: (blob) => [findBlob(blob)], make },
    silentTask,
  );
  return readFile(findBlob(digest));
}
