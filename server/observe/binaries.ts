// The programs and libraries that the guest's processes have mapped. Those of an image are read on the host.
import { LRUCache } from "lru-cache";
import { readNumberedFile } from "../image/read-disk.ts";
import type { Hardware } from "../machine/machine.ts";
import { findPmemDisk } from "../machine/storage.ts";
import { AGENT, type Binary, openBinary, UNREADABLE } from "../profile/binary.ts";
import { isAnonymous, type Mapping } from "../profile/records.ts";
import type { KernelImage } from "./kernel/image.ts";
import type { ProcessMapping } from "./kernel/mappings.ts";
import type { Process } from "./process.ts";

/** A process at a step of one history. `pid` is as the guest numbers it. */
export interface Sighting {
  step: number;
  pid: number;
  container?: string;
}

/** Reads the files of one history, which may take an inspection. */
export interface GuestFiles {
  /** The text of /proc/kallsyms. */
  readKernelSymbols(): Promise<string>;
  /** Reads a path as it was in the container's image or bound folder, before anything ran. This is quick. */
  readOriginal(container: string | undefined, path: string): Buffer | undefined;
  readFile(sighting: Omit<Sighting, "pid">, path: string): Promise<Buffer | undefined>;
  /** Reads a mapped file, even if it has been deleted. */
  readMapped(sighting: Sighting, mapping: Mapping): Promise<Buffer | undefined>;
}

export interface Binaries {
  files: GuestFiles;
  /** Gives the binary at once if it is open already, which a walk of a stack relies on for its speed. */
  open(process: Process, mapping: ProcessMapping): Binary | Promise<Binary>;
  /** The bytes of a mapped file, if they can be had without an inspection. */
  peekBytes(mapping: ProcessMapping): Buffer | undefined;
}

const MOST_CACHED_BYTES = 512 << 20;
/** An image never changes, so its files and their indexes serve every later view too. */
const imageFiles = new LRUCache<string, { bytes: Buffer; binaries: Map<string, Binary> }>({
  maxSize: MOST_CACHED_BYTES,
  sizeCalculation: ({ bytes }) => bytes.length + 1,
});

export function createBinaries(
  multiverse: string,
  hardware: Hardware,
  { vdso }: KernelImage,
  files: GuestFiles,
): Binaries {
  const opened = new Map<string, Binary>();
  const written = new Map<string, Buffer | undefined>();

  function findInImage({ pmem, inode }: ProcessMapping): ReturnType<typeof imageFiles.get> {
    const disk = pmem === undefined ? undefined : findPmemDisk(hardware, pmem);
    if (!disk) return undefined;
    const key = `${disk.digest} ${inode}`;
    const known = imageFiles.get(key);
    if (known) return known;
    const file = { bytes: readNumberedFile(disk, inode) ?? Buffer.alloc(0), binaries: new Map() };
    imageFiles.set(key, file);
    return file;
  }

  async function load(process: Process, mapping: ProcessMapping): Promise<Binary> {
    const { path } = mapping;
    const { container } = process;
    const readOriginal = async (other: string) => files.readOriginal(container, other);
    if (isAnonymous(mapping)) return UNREADABLE;
    if (mapping.inode === 0) return vdso ? openBinary(vdso, path, readOriginal) : UNREADABLE;
    const file = findInImage(mapping);
    if (file) {
      // Separate debug symbols are looked for in the container, so each container has its own index.
      const key = `${multiverse} ${container} ${path}`;
      const binary = file.binaries.get(key) ?? (await openBinary(file.bytes, path, readOriginal));
      file.binaries.set(key, binary);
      return binary;
    }
    // The agent's program is stripped, so it is not worth an inspection.
    if (path === "/init" && container === undefined) return AGENT;
    // The process may have mapped the file since the last step, or may be gone by the next.
    const sighting = { step: process.guest.step, pid: process.guestPid, container };
    const bytes =
      (await files.readMapped({ ...sighting, step: sighting.step + 1 }, mapping)) ??
      (await files.readMapped(sighting, mapping));
    written.set(mapping.version, bytes);
    const readBeside = async (other: string) =>
      (await readOriginal(other)) ?? files.readFile(sighting, other);
    return bytes ? openBinary(bytes, path, readBeside) : UNREADABLE;
  }

  return {
    files,
    open(process, mapping) {
      const key = mapping.version || mapping.path;
      return (
        opened.get(key) ??
        load(process, mapping).then((binary) => {
          opened.set(key, binary);
          return binary;
        })
      );
    },
    peekBytes: (mapping) =>
      mapping.inode === 0 ? vdso : (findInImage(mapping)?.bytes ?? written.get(mapping.version)),
  };
}
