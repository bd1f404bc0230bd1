// The container's files, as gdb reads them through `vFile` packets, and what Linux would tell it of the process.
import { unlessMalformed } from "../../profile/cursor.ts";
import { ELF_MAGIC } from "../../profile/elf.ts";
import type { ProcessMapping } from "../kernel/mappings.ts";
import type { Process } from "../process.ts";
import type { Debuggee } from "./debuggee.ts";
import { escapeBytes, fromHexText, MOST_PACKET_BYTES } from "./packets.ts";
import { nameFunctions } from "./symbols.ts";

/** The protocol's own numbers for errors. */
const FAILURES = { noFile: "F-1,2", badDescriptor: "F-1,9", tooManyOpen: "F-1,18", readOnly: "F-1,1e" };
const MOST_OPEN_FILES = 4096;
const AT_ENTRY = 9n;
/** The protocol's `struct stat`, whose numbers are big-endian. */
const STAT = { mode: 8, size: 28, end: 64 };
const REGULAR_FILE = 0o100444;
/** gdb tries many such paths for each library, and an inspection for each would take seconds. */
const GUESSED_PATH = /\.(debug|dwp)$|\/\.debug\/|\/usr\/lib\/debug\/|-gdb\.\w+$|^\/proc\//;

/** The auxiliary vector, in which the kernel told the program where it was loaded. */
export function readAuxv({ guest: { kernel }, mm }: Process): Buffer {
  const field = "mm_struct.saved_auxv";
  return kernel.memory.readSome(kernel.at(mm, field), kernel.sizeOf(field));
}

export function findProgramPath(process: Process): string | undefined {
  const auxv = readAuxv(process);
  for (let at = 0; at + 16 <= auxv.length; at += 16) {
    if (auxv.readBigUInt64LE(at) === AT_ENTRY)
      return process.findMapping(Number(auxv.readBigUInt64LE(at + 8)))?.path;
  }
  return undefined;
}

function formatMaps(process: Process): string {
  const lines = process.listMappings().map((mapping) => {
    const { start, end, offset, inode, path, isWritable, isExecutable, isShared } = mapping;
    const rights = `r${isWritable ? "w" : "-"}${isExecutable ? "x" : "-"}${isShared ? "s" : "p"}`;
    const range = `${start.toString(16)}-${end.toString(16)}`;
    return `${range} ${rights} ${offset.toString(16).padStart(8, "0")} 00:00 ${inode} ${path}\n`;
  });
  return lines.join("");
}

/** Gives a file that the process runs, for the first mapping that is chosen. */
async function readMapped(
  process: Process,
  isChosen: (mapping: ProcessMapping) => unknown,
): Promise<Buffer | undefined> {
  const mapping = process.listMappings().find((each) => each.isExecutable && isChosen(each));
  if (!mapping) return undefined;
  const binary = await process.guest.binaries.open(process, mapping);
  return unlessMalformed(() => nameFunctions(binary, mapping.path)) ?? binary.elf?.bytes;
}

async function readFile({ process, pid }: Debuggee, path: string): Promise<Buffer | undefined> {
  const { binaries, step } = process.guest;
  if (new RegExp(`^/proc/${pid}(/task/\\d+)?/maps$`).test(path)) return Buffer.from(formatMaps(process));
  if (!path.startsWith("/")) return undefined;
  // The mapped file is the one that runs, even if another has since taken its path.
  const mapped = await readMapped(process, (mapping) => mapping.path === path);
  if (mapped) return mapped;
  const original = binaries.files.readOriginal(process.container, path);
  if (GUESSED_PATH.test(path)) return original;
  const isProgram = original?.subarray(0, ELF_MAGIC.length).equals(ELF_MAGIC);
  const bytes = isProgram
    ? original
    : await binaries.files.readFile({ step, container: process.container }, path);
  // gdb knows a library by the path that the program used, which often leads through a symlink.
  return (
    bytes && ((await readMapped(process, (mapping) => binaries.peekBytes(mapping)?.equals(bytes))) ?? bytes)
  );
}

function withBytes(bytes: Buffer): string {
  return `F${bytes.length.toString(16)};${escapeBytes(bytes)}`;
}

/** Gives a function that answers the packet `vFile:VERB:ARGUMENTS`. `onOpen` is awaited as gdb opens each file. */
export function createFileServer(
  debuggee: Debuggee,
  onOpen: () => Promise<void>,
): (verb: string, args: string[]) => Promise<string> {
  const files = new Map<number, Buffer>();
  let lastDescriptor = 0;

  async function open(path: string, flags: number): Promise<string> {
    if (flags !== 0) return FAILURES.readOnly;
    if (files.size >= MOST_OPEN_FILES) return FAILURES.tooManyOpen;
    const bytes = await readFile(debuggee, path);
    if (!bytes) return FAILURES.noFile;
    await onOpen();
    files.set(++lastDescriptor, bytes);
    return `F${lastDescriptor.toString(16)}`;
  }

  return async (verb, args) => {
    const [descriptor, second, third] = args.map((hex) => Number.parseInt(hex, 16));
    if (verb === "setfs") return "F0";
    if (verb === "open") return open(fromHexText(args[0]), second);
    if (verb === "unlink" || verb === "pwrite") return FAILURES.readOnly;
    if (!["pread", "fstat", "close"].includes(verb)) return "";
    const bytes = files.get(descriptor);
    if (!bytes) return FAILURES.badDescriptor;
    // Escaping can double the bytes of a reply.
    if (verb === "pread")
      return withBytes(bytes.subarray(third, third + Math.min(second, MOST_PACKET_BYTES / 2 - 64)));
    if (verb === "close") return files.delete(descriptor) ? "F0" : FAILURES.badDescriptor;
    const stat = Buffer.alloc(STAT.end);
    stat.writeUInt32BE(REGULAR_FILE, STAT.mode);
    stat.writeBigUInt64BE(BigInt(bytes.length), STAT.size);
    return withBytes(stat);
  };
}
