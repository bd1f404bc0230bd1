import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { makeFolder } from "../support/session.ts";

/** A small project that asks for this kernel. */
export function makeProject(kernel, files = {}) {
  return makeFolder({
    "compose.yaml": `x-multiverse: {memory: 512m, kernel: ${kernel}}
services:
  redis:
    x-multiverse: {debian: [redis-server]}
    command: redis-server --protected-mode no --save ""
  client:
    x-multiverse: {debian: [redis-server]}
    command: sleep infinity
`,
    ...files,
  });
}

/** Builds a Debian package of these files, and gives its path. */
export function makePackage(files) {
  const control =
    "Package: linux-image-6.1.1\nVersion: 1\nArchitecture: amd64\nMaintainer: none\nDescription: none\n";
  const root = makeFolder({ "DEBIAN/control": control, ...files });
  chmodSync(join(root, "DEBIAN"), 0o755);
  const path = join(makeFolder(), "linux.deb");
  execFileSync("dpkg-deb", ["-Znone", "--build", root, path], { stdio: "pipe" });
  return path;
}
