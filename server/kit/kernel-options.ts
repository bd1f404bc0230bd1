// What the guest needs of a kernel's configuration, so that a kernel which would not work is refused before it boots.
import { MultiverseError } from "../../protocol/errors.ts";

/** An option must be built in (y), a module (m), either of those, or off (n). */
type Setting = "y" | "m" | "y or m" | "n";

interface Need {
  /** Completes "for …". */
  purpose: string;
  setting: Setting;
  /** Options without their CONFIG_. One that may be a module has that module's name after a colon. */
  options: string;
}

/** The agent loads the modules in this order. */
const NEEDS: Need[] = [
  {
    purpose: "booting",
    setting: "y",
    options: `X86_64 PVH SMP ACPI PCI_MMCONFIG SERIAL_8250_CONSOLE PRINTK BLK_DEV_INITRD BINFMT_ELF BINFMT_SCRIPT
      DEVTMPFS PROC_SYSCTL SYSFS TMPFS MODULES KALLSYMS`,
  },
  { purpose: "loading modules without their signatures", setting: "n", options: "MODULE_SIG_FORCE" },
  {
    purpose: "the agent",
    setting: "y",
    options: `DEVMEM X86_IOPL_IOPERM HIGH_RES_TIMERS EPOLL SIGNALFD TIMERFD FUTEX INOTIFY_USER UNIX98_PTYS
      PERF_EVENTS ELF_CORE`,
  },
  { purpose: "the output folder", setting: "y or m", options: "FUSE_FS:fuse" },
  {
    purpose: "containers",
    setting: "y",
    options: `UTS_NS IPC_NS PID_NS NET_NS POSIX_MQUEUE MEMCG CGROUP_PIDS CFS_BANDWIDTH CGROUP_PERF MAGIC_SYSRQ`,
  },
  // The agent prepares the memory of the images and the drives before it loads these two.
  { purpose: "images", setting: "m", options: "X86_PMEM_LEGACY:nd_e820 BLK_DEV_PMEM:nd_pmem" },
  { purpose: "images", setting: "y", options: "FS_DAX EROFS_FS_XATTR" },
  { purpose: "images", setting: "y or m", options: "EROFS_FS:erofs OVERLAY_FS:overlay" },
  {
    purpose: "disks",
    setting: "y or m",
    options: "EXT4_FS:ext4 DM_DELAY:dm_delay CONFIGFS_FS:configfs BLK_DEV_NULL_BLK:null_blk",
  },
  { purpose: "networks", setting: "y", options: "UNIX INET" },
  {
    purpose: "networks",
    setting: "y or m",
    options: "IPV6:ipv6 VETH:veth BRIDGE:bridge NET_SCH_NETEM:sch_netem NET_SCH_PLUG:sch_plug",
  },
];

/** The views of the past need these. A system runs without them. */
const OPTIONS_FOR_VIEWS = ["DEBUG_INFO_BTF", "KALLSYMS_ALL"];
/** Older kernels lack what the disks use of null_blk. */
const OLDEST_VERSION = [6, 1];

export interface KernelPlan {
  /** The modules that the agent must load, in order. */
  modules: string[];
  /** What will not work on this kernel. */
  notices: string[];
}

function checkVersion(config: string): void {
  const [, major, minor] = /^# Linux\/\w+ (\d+)\.(\d+)/m.exec(config) ?? [];
  if (major === undefined || (Number(major) - OLDEST_VERSION[0] || Number(minor) - OLDEST_VERSION[1]) >= 0)
    return;
  throw new MultiverseError(
    "input",
    `This kernel is Linux ${major}.${minor}. Use ${OLDEST_VERSION.join(".")} or later.`,
  );
}

/** Checks the text of a kernel's `.config`. Its error names every option that is wrong. */
export function planKernel(config: string): KernelPlan {
  checkVersion(config);
  const settings = new Map([...config.matchAll(/^CONFIG_(\w+)=([ym])$/gm)].map(([, name, to]) => [name, to]));
  const wrong: string[] = [];
  // The file systems ask for this checksum by name, so no module lists it as a dependency.
  const modules = settings.get("CRYPTO_CRC32C") === "m" ? ["crc32c_generic"] : [];
  for (const { purpose, setting, options } of NEEDS) {
    for (const [option, module] of options.split(/\s+/).map((word) => word.split(":"))) {
      const actual = settings.get(option) ?? "n";
      if (!setting.split(" or ").includes(actual))
        wrong.push(`  CONFIG_${option}=${setting}, for ${purpose}`);
      else if (actual === "m") modules.push(module);
    }
  }
  if (wrong.length > 0)
    throw new MultiverseError(
      "input",
      ["This kernel's configuration does not suit the guest. Build it again with:", ...wrong].join("\n"),
    );
  const lacking = OPTIONS_FOR_VIEWS.filter((option) => !settings.has(option)).map((name) => `CONFIG_${name}`);
  const notice =
    `This kernel lacks ${lacking.join(" and ")}, so stacks, gdb and the other views of the past will not work, ` +
    "and findings will have no stack.";
  return { modules, notices: lacking.length > 0 ? [notice] : [] };
}
