import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { silentTask } from "../../server/host/task.ts";
import { fetchQemu } from "../../server/machine/qemu/find.ts";
import { COMMAND } from "../../server/machine/qemu/program.ts";
import { makeFolder } from "../support/session.ts";

/**
 * Lays out Debian 12's QEMU in a new `folder` as a host would have it installed. `env` puts it first on PATH. Its
 * program has an extra byte, so its fingerprint is that of no build which could be fetched again.
 */
export async function installHostQemu() {
  const bundle = (await fetchQemu(12, silentTask)).folder;
  const hostLibraries = execFileSync("/sbin/ldconfig", ["-p"], { encoding: "utf8" });
  const files = { "bin/.keep": "" };
  for (const name of readdirSync(bundle)) {
    const bytes = readFileSync(join(bundle, name));
    if (/\.(rom|bin)$/.test(name)) files[`share/qemu/${name}`] = bytes;
    else if (name.startsWith("accel-")) files[`lib/x86_64-linux-gnu/qemu/${name}`] = bytes;
    // Node and the other tools also read LD_LIBRARY_PATH, so it must hide no library of the host.
    else if (name.startsWith("lib") && !hostLibraries.includes(`\t${name} `))
      files[`libraries/${name}`] = bytes;
  }
  const folder = makeFolder(files);
  const program = Buffer.concat([readFileSync(join(bundle, COMMAND)), Buffer.alloc(1)]);
  writeFileSync(join(folder, "bin", COMMAND), program, { mode: 0o755 });
  return {
    folder,
    env: { PATH: `${join(folder, "bin")}:${process.env.PATH}`, LD_LIBRARY_PATH: join(folder, "libraries") },
  };
}
