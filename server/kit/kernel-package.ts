// Takes the kernel, its configuration and its modules out of a Debian package.
import { posix } from "node:path";
import { Readable } from "node:stream";
import { MultiverseError } from "../../protocol/errors.ts";
import { storeBlob } from "../host/cache.ts";
import { streamTool } from "../host/run.ts";
import type { Task } from "../host/task.ts";
import { collect } from "../image/bytes.ts";
import { provideTool } from "../image/debian/host-tools.ts";
import { streamDeb } from "../image/debian/unpack.ts";
import { readTar } from "../image/tar.ts";
import { decodeKernelLz4 } from "./lz4.ts";

/** The guest's kernel, as digests of blobs in the cache. */
export interface Kernel {
  vmlinux: string;
  /** Each module comes after those that it needs. */
  modules: string[];
}

/** The files of a kernel's package. In any other package they are missing. */
export interface KernelFiles {
  /** The compressed kernel, a bzImage. */
  image?: Buffer;
  /** The text of its `.config`. */
  config?: string;
  /** By its name, a function that gives each module uncompressed. */
  modules: Map<string, () => Promise<Buffer>>;
}

/** The tools that decompress a kernel or a module, by the first bytes of their formats. */
const DECOMPRESSORS = [
  { magic: "28b52ffd", command: "zstd", package: "zstd" },
  { magic: "fd377a58", command: "xz", package: "xz-utils" },
  { magic: "1f8b", command: "gzip", package: "gzip" },
];
const LZ4_MAGIC = "02214c18";
const SIGNATURE_MARKER = Buffer.from("~Module signature appended~\n");

function findDecompressor(data: Buffer): (typeof DECOMPRESSORS)[number] | undefined {
  return DECOMPRESSORS.find(({ magic }) => data.toString("hex", 0, 4).startsWith(magic));
}

/** Data in none of the known formats comes back as it is. */
async function decompress(data: Buffer, task: Task): Promise<Buffer> {
  const decompressor = findDecompressor(data);
  if (!decompressor) return data;
  const tool = await provideTool(decompressor, task);
  return collect(streamTool([tool, "-dc"], { input: Readable.from([data]), signal: task.signal }));
}

/** An unpacked kernel boots through PVH, which spares the guest from decompressing it under emulation. */
export async function unpackKernel(image: Buffer, task: Task): Promise<Buffer> {
  // These are the header, setup_sects, payload_offset and payload_length fields of the x86 boot protocol.
  if (image.length < 0x250 || image.toString("latin1", 0x202, 0x206) !== "HdrS")
    throw new MultiverseError("input", "Its /boot/vmlinuz is not a kernel for x86-64. Build one for amd64.");
  const start = (image[0x1f1] + 1) * 512 + image.readUInt32LE(0x248);
  const payload = image.subarray(start, start + image.readUInt32LE(0x24c));
  if (payload.toString("hex", 0, 4) === LZ4_MAGIC) return decodeKernelLz4(payload);
  const decompressor = findDecompressor(payload);
  if (!decompressor)
    throw new MultiverseError(
      "input",
      "We cannot decompress this kernel. Build it with CONFIG_KERNEL_GZIP, _XZ, _ZSTD or _LZ4.",
    );
  // The kernel's build appends the unpacked size, which only gzip expects.
  return decompress(decompressor.command === "gzip" ? payload : payload.subarray(0, -4), task);
}

function normaliseName(name: string): string {
  return name.replaceAll("-", "_");
}

/** The agent cuts this marker off every module, so that the kernel checks no signature. An unsigned module gets one. */
function endWithMarker(module: Buffer): Buffer {
  const isSigned = module.subarray(-SIGNATURE_MARKER.length).equals(SIGNATURE_MARKER);
  return isSigned ? module : Buffer.concat([module, SIGNATURE_MARKER]);
}

export async function readKernelFiles(path: string, task: Task): Promise<KernelFiles> {
  const files: KernelFiles = { modules: new Map() };
  for await (const entry of readTar(streamDeb({ path }, task))) {
    if (entry.type !== "file") continue;
    if (entry.path.startsWith("./boot/vmlinuz-")) files.image = await collect(entry.body);
    if (entry.path.startsWith("./boot/config-")) files.config = (await collect(entry.body)).toString();
    const name = /^(.*)\.ko(\.(xz|zst|gz))?$/.exec(posix.basename(entry.path))?.[1];
    if (!name) continue;
    const bytes = await collect(entry.body);
    files.modules.set(normaliseName(name), async () => endWithMarker(await decompress(bytes, task)));
  }
  return files;
}

/** Soft dependencies are left out. Whoever needs one names it before the module that uses it. */
async function orderModules(names: string[], available: KernelFiles["modules"]): Promise<Buffer[]> {
  const ordered = new Map<string, Buffer>();
  const begun = new Set<string>();
  async function add(name: string): Promise<void> {
    if (begun.has(name)) return;
    begun.add(name);
    const module = await available.get(name)?.();
    if (!module)
      throw new MultiverseError("input", `The kernel's package has no module ${name}. Use a whole package.`);
    const depends = /\0depends=([\w,-]*)\0/.exec(module.toString("latin1"))?.[1] ?? "";
    for (const other of depends.split(",").filter(Boolean)) await add(normaliseName(other));
    ordered.set(name, module);
  }
  for (const name of names) await add(name);
  return [...ordered.values()];
}

/** Puts the unpacked kernel into the cache, with the named modules and those that they depend on. */
export async function storeKernel(
  image: Buffer,
  available: KernelFiles["modules"],
  modules: string[],
  task: Task,
): Promise<Kernel> {
  return {
    vmlinux: await storeBlob(await unpackKernel(image, task)),
    modules: await Promise.all((await orderModules(modules, available)).map(storeBlob)),
  };
}
