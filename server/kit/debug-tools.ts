import { posix } from "node:path";
import type { DebugTool } from "../../protocol/profile.ts";
import { findBlob, remember, storeBlob } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { collect } from "../image/bytes.ts";
import { fetchPackages } from "../image/debian/apt.ts";
import { streamDeb } from "../image/debian/image.ts";
import { readTar } from "../image/tar.ts";

export interface ToolFile {
  /** Relative to the folder of tools. */
  path: string;
  /** Of a blob. */
  digest: string;
  size: number;
}

const LOADER = "ld-linux-x86-64.so.2";
const TOOLS: Record<DebugTool, { package: string; flags: string }> = {
  // Other character sets need files that the container may lack.
  gdb: { package: "gdb-minimal", flags: "-iex 'set charset ASCII'" },
  strace: { package: "strace", flags: "" },
  // It would otherwise turn into a user that only Debian has.
  tcpdump: { package: "tcpdump", flags: "-Z root" },
};

/** The programs and libraries of a package and of all that it depends on, by their names. */
async function unpack(tool: DebugTool, task: Task): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();
  const links = new Map<string, string>();
  const wanted = new RegExp(`/s?bin/${tool}$|/lib/x86_64-linux-gnu/[^/]+\\.so[.\\d]*$`);
  const own = TOOLS[tool].package;
  const isUseful = ({ name }: { name: string }): boolean => name === own || /^z?lib/.test(name);
  for (const deb of await fetchPackages([own], tool, task, isUseful)) {
    task.progress({ label: `Unpacking ${tool}` });
    for await (const { path, type, target, body } of readTar(streamDeb(deb, task))) {
      if (!wanted.test(path)) continue;
      if (type === "file") files.set(posix.basename(path), await collect(body));
      if (type === "symlink") links.set(posix.basename(path), posix.basename(target));
    }
  }
  for (const [name, target] of links) {
    const bytes = files.get(target);
    if (bytes) files.set(name, bytes);
  }
  return files;
}

/** A tool brings its own loader and libraries, so it runs whatever the container's libc, or with none. */
async function gatherTool(tool: DebugTool, shell: string, task: Task): Promise<ToolFile[]> {
  const available = await unpack(tool, task);
  const needed = new Set([tool, LOADER]);
  const files: [path: string, bytes: Buffer][] = [];
  for (const name of needed) {
    const bytes = available.get(name);
    if (!bytes) throw new Error(`Debian's ${tool} comes without ${name}.`);
    files.push([`.${tool}/${name}`, bytes]);
    for (const [library] of bytes.toString("latin1").matchAll(/(?<=\0)lib[\w+.-]+\.so[.\d]+(?=\0)/g)) {
      if (available.has(library) && !library.startsWith("libthread_db")) needed.add(library);
    }
  }
  const folder = `${posix.dirname(shell)}/.${tool}`;
  const command = `${folder}/${LOADER} --library-path ${folder} ${folder}/${tool} ${TOOLS[tool].flags}`;
  files.push([tool, Buffer.from(`#!${shell}\nexec ${command} "$@"\n`)]);
  return Promise.all(
    files.map(async ([path, bytes]) => ({ path, digest: await storeBlob(bytes), size: bytes.length })),
  );
}

/** `shell` is our bash in the guest, beside which the files go. The version stays for as long as the cache does. */
export function loadDebugTool(tool: DebugTool, shell: string, task: Task): Promise<ToolFile[]> {
  const files = (result: ToolFile[]): string[] => result.map(({ digest }) => findBlob(digest));
  const key = ["debug tool", 1, tool, TOOLS[tool], shell];
  return remember({ key, files, make: () => gatherTool(tool, shell, task) }, task);
}
