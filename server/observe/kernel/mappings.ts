// The mappings of a process, and the files behind them, as /proc/PID/maps would show them inside its container.
import { PAGE_SIZE } from "../../machine/machine.ts";
import type { Mapping } from "../../profile/records.ts";
import type { Kernel } from "./kernel.ts";
import { listInTree } from "./maple-tree.ts";

export interface ProcessMapping extends Mapping {
  isExecutable: boolean;
  isWritable: boolean;
  isShared: boolean;
  /** The number of the pmem device whose image holds the file. A file that the guest wrote has none. */
  pmem?: number;
  /** Differs for another file, and after a change to this one. */
  version: string;
}

const VM = { WRITE: 2, EXEC: 4, SHARED: 8 };
const MAGIC = { EROFS: 0xe0f5e1e2, OVERLAY: 0x794c7630 };
/** What a mount that no process can see has in place of a namespace. */
const INTERNAL_NAMESPACE = -22;
const MOST_PATH_PARTS = 128;
const MOST_NAME_BYTES = 255;

/** Spells the `struct path` at `path` as seen from the one at `root`. */
function spellPath(kernel: Kernel, path: number, root: number): string {
  const findMount = (of: number): number => kernel.get(of, "path.mnt") - kernel.at(0, "mount.mnt");
  const [rootEntry, rootMount] = [kernel.get(root, "path.dentry"), findMount(root)];
  let [entry, mount] = [kernel.get(path, "path.dentry"), findMount(path)];
  const names: string[] = [];
  for (
    let left = MOST_PATH_PARTS;
    left > 0 && entry < 0 && (entry !== rootEntry || mount !== rootMount);
    left--
  ) {
    if (entry === kernel.get(mount, "mount.mnt.mnt_root")) {
      const parent = kernel.get(mount, "mount.mnt_parent");
      if (parent === mount) break;
      [entry, mount] = [kernel.get(mount, "mount.mnt_mountpoint"), parent];
      continue;
    }
    names.unshift(kernel.memory.text(kernel.get(entry, "dentry.d_name.name"), MOST_NAME_BYTES));
    const parent = kernel.get(entry, "dentry.d_parent");
    if (parent === entry) break;
    entry = parent;
  }
  return `/${names.join("/")}`;
}

/** A file of an overlay is mapped as the file beneath it, which remembers the path that the program opened. */
function findOpenedPath(kernel: Kernel, file: number): number {
  const own = kernel.at(file, "file.f_path");
  const mount = kernel.get(own, "path.mnt") - kernel.at(0, "mount.mnt");
  if (kernel.get(mount, "mount.mnt_ns") !== INTERNAL_NAMESPACE) return own;
  const opened = kernel.at(file, "backing_file.user_path");
  const magic = kernel.follow(opened, "path.dentry", "dentry.d_sb", "super_block.s_magic");
  return magic === MAGIC.OVERLAY ? opened : own;
}

/** The path of a `struct file`, as `task` sees it. */
export function spellOpenFile(kernel: Kernel, task: number, file: number): string {
  const root = kernel.at(kernel.get(task, "task_struct.fs"), "fs_struct.root");
  return spellPath(kernel, findOpenedPath(kernel, file), root);
}

type MappedFile = Pick<ProcessMapping, "device" | "inode" | "pmem" | "version">;

function describeFile(kernel: Kernel, file: number): MappedFile {
  const node = kernel.get(file, "file.f_inode");
  const fileSystem = kernel.get(node, "inode.i_sb");
  const number = kernel.get(fileSystem, "super_block.s_dev");
  const [device, inode] = [`${number >>> 20}:${number & 0xfffff}`, kernel.get(node, "inode.i_ino")];
  if (kernel.get(fileSystem, "super_block.s_magic") === MAGIC.EROFS) {
    const pmem = Number(kernel.text(fileSystem, "super_block.s_id").replace("pmem", ""));
    return { device, inode, pmem, version: `${device} ${inode}` };
  }
  const facts = ["i_generation", "i_size", "i_mtime_sec", "i_mtime_nsec"]
    .filter((name) => kernel.image.hasField(`inode.${name}`))
    .map((name) => kernel.get(node, `inode.${name}`));
  return { device, inode, version: [device, inode, ...facts].join(" ") };
}

/** Describes a `struct vm_area_struct` of `task`. Spelling its path takes many reads, so that waits for a use. */
export function readMapping(kernel: Kernel, task: number, area: number): ProcessMapping {
  const [start, end, flags, file] = ["vm_start", "vm_end", "vm_flags", "vm_file"].map((name) =>
    kernel.get(area, `vm_area_struct.${name}`),
  );
  let path: string | undefined;
  function findPath(): string {
    if (!file)
      return start === kernel.follow(area, "vm_area_struct.vm_mm", "mm_struct.context.vdso") ? "[vdso]" : "";
    return spellOpenFile(kernel, task, file);
  }
  return {
    start,
    end,
    offset: file ? kernel.get(area, "vm_area_struct.vm_pgoff") * PAGE_SIZE : 0,
    ...(file ? describeFile(kernel, file) : { device: "0:0", inode: 0, version: "" }),
    isExecutable: (flags & VM.EXEC) !== 0,
    isWritable: (flags & VM.WRITE) !== 0,
    isShared: (flags & VM.SHARED) !== 0,
    get path() {
      path ??= findPath();
      return path;
    },
  };
}

/** Lists the `struct vm_area_struct` of each mapping that touches `first` to `last`. */
export function listAreas(kernel: Kernel, mm: number, first: number, last: number): number[] {
  return listInTree(kernel, kernel.at(mm, "mm_struct.mm_mt"), first, last);
}
