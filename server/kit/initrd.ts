import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findBlob, remember, sha256, storeBlob } from "../host/cache.ts";
import { packageFolder } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import { encodeCpio } from "./cpio.ts";
import { compile, hashSources, readPrograms, readShipped } from "./programs.ts";

/** The files of ours in an initrd. */
export interface GuestPrograms {
  agent: Buffer;
  library: Buffer;
  /** The text of the `multiverse-assert` script. */
  command: string;
}

/**
 * Lays out an initrd. `modules` are digests of blobs. released.ts depends on these exact bytes, so give it a copy
 * of this function before you change the layout.
 */
export function packInitrd({ agent, library, command }: GuestPrograms, modules: string[]): Buffer {
  // An image may have no bash of its own.
  const script = command.replace(/^#!.*/, "#!/dev/multiverse/bin/bash");
  return encodeCpio([
    { name: "init", mode: 0o100755, data: agent },
    { name: "sdk", mode: 0o40755 },
    { name: "sdk/libvoidstar.so", mode: 0o100755, data: library },
    { name: "sdk/multiverse-assert", mode: 0o100755, data: Buffer.from(script) },
    { name: "dev", mode: 0o40755 },
    { name: "dev/console", mode: 0o20600, device: [5, 1] },
    { name: "modules", mode: 0o40755 },
    ...modules.map((digest, index) => ({
      name: `modules/${String(index).padStart(2, "0")}.ko`,
      mode: 0o100644,
      data: readFileSync(findBlob(digest)),
    })),
  ]);
}

/** The digest of a blob that holds the agent in `folder` as /init, the modules for it to load, and /sdk. */
export function loadInitrd(folder: string, modules: string[], task: Task): Promise<string> {
  const [agent, library] = readPrograms(folder);
  const shipped = [agent, library].map(readShipped);
  const command = readFileSync(join(packageFolder, "sdk/multiverse-assert"), "utf8");
  async function make(): Promise<string> {
    const programs = {
      agent: shipped[0] ?? (await compile(agent, task)),
      library: shipped[1] ?? (await compile(library, task)),
      command,
    };
    return storeBlob(packInitrd(programs, modules));
  }
  const hashes = [agent, library].flatMap(hashSources);
  // A package's compiler may differ from the one whose work is in the cache.
  const digests = shipped.flatMap((bytes) => (bytes ? [sha256(bytes)] : []));
  const key = ["initrd", 1, agent.flags, library.flags, modules, hashes, command, ...digests];
  return remember({ key, files: (digest) => [findBlob(digest)], make }, task);
}
