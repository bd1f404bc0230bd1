import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findBlob, remember, sha256, storeBlob } from "../../host/cache.ts";
import { packageFolder } from "../../host/folders.ts";
import type { Task } from "../../host/task.ts";
import { compile, hashSources, readPrograms, readShipped } from "./programs.ts";

interface Member {
  name: string;
  mode: number;
  data?: Buffer;
  device?: [major: number, minor: number];
}

/** The "newc" form of cpio, with no times and everything owned by root. */
function encodeCpio(members: Member[]): Buffer {
  const pad = (data: Buffer): Buffer[] => [data, Buffer.alloc(-data.length & 3)];
  const all: Member[] = [...members, { name: "TRAILER!!!", mode: 0 }];
  return Buffer.concat(
    all.flatMap(({ name, mode, data = Buffer.alloc(0), device = [0, 0] }, index) => {
      const fields = [index + 1, mode, 0, 0, 1, 0, data.length, 0, 0, ...device, name.length + 1, 0];
      const header = `070701${fields.map((field) => field.toString(16).padStart(8, "0")).join("")}${name}\0`;
      return [...pad(Buffer.from(header)), ...pad(data)];
    }),
  );
}

/** The digest of a blob that holds the agent in `folder` as /init, the modules for it to load, and /sdk. */
export function loadInitrd(folder: string, modules: string[], task: Task): Promise<string> {
  const [agent, library] = readPrograms(folder);
  const shipped = [agent, library].map(readShipped);
  // An image may have no bash of its own.
  const command = readFileSync(join(packageFolder, "sdk/multiverse-assert"), "utf8").replace(
    /^#!.*/,
    "#!/dev/multiverse/bin/bash",
  );
  const make = async (): Promise<string> =>
    storeBlob(
      encodeCpio([
        { name: "init", mode: 0o100755, data: shipped[0] ?? (await compile(agent, task)) },
        { name: "sdk", mode: 0o40755 },
        { name: "sdk/libvoidstar.so", mode: 0o100755, data: shipped[1] ?? (await compile(library, task)) },
        { name: "sdk/multiverse-assert", mode: 0o100755, data: Buffer.from(command) },
        { name: "dev", mode: 0o40755 },
        { name: "dev/console", mode: 0o20600, device: [5, 1] },
        { name: "modules", mode: 0o40755 },
        ...modules.map((digest, index) => ({
          name: `modules/${String(index).padStart(2, "0")}.ko`,
          mode: 0o100644,
          data: readFileSync(findBlob(digest)),
        })),
      ]),
    );
  const hashes = [agent, library].flatMap(hashSources);
  // A package's compiler may differ from the one whose work is in the cache.
  const digests = shipped.flatMap((bytes) => (bytes ? [sha256(bytes)] : []));
  const key = ["initrd", 1, agent.flags, library.flags, modules, hashes, command, ...digests];
  return remember({ key, files: (digest) => [findBlob(digest)], make }, task);
}
