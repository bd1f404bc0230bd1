// The programs of test/fixtures/stacks, built on the host, with the runtimes that they need.
import { chmodSync, cpSync, mkdtempSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { remember, withScratch } from "../../server/host/cache.ts";
import { makeCacheFolder } from "../../server/host/lock.ts";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { fetchPackages } from "../../server/image/debian/apt.ts";
import { compileGo } from "../compose/go.ts";
import { makeFolder } from "../support/session.ts";
import { installTools } from "../support/tools.ts";

const FIXTURES = join(import.meta.dirname, "../fixtures/stacks");

/** The number of the line of a fixture that ends with the comment `@mark`. */
export function findMark(file, mark) {
  const lines = readFileSync(join(FIXTURES, file), "utf8").split("\n");
  const index = lines.findIndex((line) => line.endsWith(` @${mark}`));
  if (index < 0) throw new Error(`${file} has no line marked @${mark}.`);
  return index + 1;
}

/** A release's Python with its own C library, as a folder. It is smaller than an image, and quicker to make. */
function unpackPython(version, release) {
  const own = [`python${version}-minimal`, `libpython${version}-minimal`, `libpython${version}-stdlib`];
  const packages = [...own, "libc6", "libexpat1", "libffi8", "zlib1g"];
  const make = () =>
    withScratch(async (scratch) => {
      const debs = await fetchPackages(
        packages,
        "Python",
        silentTask,
        ({ name }) => packages.includes(name),
        release,
      );
      for (const deb of debs) await runTool(["dpkg-deb", "--extract", deb.path, join(scratch, "root")]);
      const folder = mkdtempSync(join(makeCacheFolder("test-tools"), "python-"));
      renameSync(join(scratch, "root"), folder);
      return folder;
    });
  return remember({ key: ["test python", packages, release], files: (folder) => [folder], make }, silentTask);
}

export function formatPythonCommand(version) {
  const root = `/python${version}`;
  const libraries = `${root}/lib/x86_64-linux-gnu:${root}/usr/lib/x86_64-linux-gnu`;
  return `PYTHONHOME=${root}/usr exec $(PATH=${libraries} command -v ld-linux-x86-64.so.2) --library-path ${libraries} \
    ${root}/usr/bin/python${version} -S -B /subjects/subject.py`;
}

/** One idle container, `app`, with the subjects in /subjects. */
export async function makeSubjectSystem() {
  await installTools([{ command: "javac", package: "default-jdk-headless" }]);
  const folder = makeFolder({
    "compose.yaml": `
x-multiverse: {memory: 512m}
services:
  app:
    x-multiverse: {debian: [nodejs, openjdk-17-jre-headless]}
    environment: {PATH: "/usr/lib/jvm/java-17-openjdk-amd64/bin:/usr/bin"}
    command: sleep infinity
    volumes:
      - ./subjects:/subjects:ro
      - ${await unpackPython("3.11", 12)}:/python3.11:ro
      - ${await unpackPython("3.13", 13)}:/python3.13:ro
`,
  });
  const cwd = join(folder, "subjects");
  cpSync(FIXTURES, cwd, { recursive: true });
  writeFileSync(join(cwd, "go"), await compileGo(readFileSync(join(cwd, "subject.go"), "utf8")));
  chmodSync(join(cwd, "go"), 0o755);
  const script = `strip go
    javac -J-XX:TieredStopAtLevel=1 --release 11 Subject.java
    gcc -O2 -g -pthread -o locks locks.c
    objcopy --only-keep-debug --compress-debug-sections locks split.debug
    objcopy --strip-all --add-gnu-debuglink=split.debug locks split
    objcopy --strip-all locks stripped`;
  await runTool(["sh", "-ec", script], { cwd });
  return folder;
}
