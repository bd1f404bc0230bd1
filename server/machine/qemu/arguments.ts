import { placeDisks, roundUpToPowerOfTwo } from "../disk-windows.ts";
import type { Hardware } from "../machine.ts";
import { MAILBOX_AT, MAILBOX_SIZE } from "../mailbox.ts";
import { measureBacking, placeStorage } from "../storage.ts";

/** The descriptors that QEMU inherits. The two files have no name, so a killed server leaves nothing behind. */
export const CONSOLE_FD = 3;
export const SAVE_FD = 4;
/** A socket to our plugin. A QEMU without the plugin reads its saved devices from it. */
export const CONTROL_FD = 5;
/** A second socket to our plugin, on which it reports a running guest's hits. */
export const HITS_FD = 7;

/** What the arguments depend on, besides the hardware. */
export interface Launch {
  /** The file that RAM starts as. */
  ramFile: string;
  state: "boot" | "blank";
  /** The path of our plugin, if it fits this QEMU. */
  plugin?: string;
  /** Whether this QEMU can map RAM from a file that it may not write, as those since 8.2 can. */
  mapsReadOnly?: boolean;
}

const MIB = 2 ** 20;

/**
 * These are off in every CPU. The agent masks the plain LAPIC timer, which rules out x2APIC and the TSC deadline.
 * QEMU emulates the `rep movsb` of ERMS a byte at a time, and lacks the rest.
 */
const ALWAYS_OFF = "x2apic=off,tsc-deadline=off,erms=off,pcid=off,invpcid=off,spec-ctrl=off";

function chooseCpu({ version }: Hardware, { plugin }: Launch): string {
  if (version === 1) return `Haswell-v4,rdrand=off,${ALWAYS_OFF}`;
  // QEMU does not save the state of its random numbers, so they repeat only with the plugin's.
  const random = plugin ? "on" : "off";
  // SMAP is for the kernel alone, and would end a translated block at each copy to or from a program.
  return `Skylake-Client-v3,rdrand=${random},rdseed=${random},clflushopt=on,clwb=on,smap=off,xsavec=off,${ALWAYS_OFF}`;
}

/**
 * One instruction is one virtual nanosecond, and idle time is skipped. Recording, to nowhere, is for its lock.
 * Without that QEMU's main thread can see the CPU halted before its last instructions are counted, and skip
 * a few nanoseconds too far.
 */
const ICOUNT = "shift=0,sleep=off,rr=record,rrfile=/dev/null";

const KERNEL_OPTIONS = [
  "console=ttyS0 quiet panic=-1 reboot=t",
  // One instruction takes one virtual nanosecond, so the clock needs no calibrating and no watching.
  "tsc=reliable tsc_early_khz=1000000 no_timer_check nowatchdog",
  // Fixed addresses let QEMU reuse translated code from one process to the next.
  "nokaslr norandmaps",
  // Work that only costs emulated time, or that dirties pages for nothing.
  "mitigations=off init_on_alloc=0 cryptomgr.notests audit=0 transparent_hugepage=never rcupdate.rcu_expedited=1",
  "psi=0 lsm=landlock hardened_usercopy=off randomize_kstack_offset=off",
  // Each wake-up of an idle guest costs a fifth of a millisecond.
  "sysctl.vm.stat_interval=10 sysctl.vm.compaction_proactiveness=0",
  // The RTC's driver would arm a timer; the agent maps the mailbox and places the disks itself.
  "initcall_blacklist=cmos_init iomem=relaxed nopat",
  "sysctl.kernel.sched_rt_runtime_us=-1",
];

/** These two would take a seventh of the boot: a source of entropy that has none here, and a tidying for ftrace. */
const SKIPPED_SINCE_MACHINE_2 = "initcall_blacklist=jent_mod_init,ftrace_check_for_weak_functions";

/** A comma in an option's value is written twice. */
export function escapeValue(text: string): string {
  return text.replaceAll(",", ",,");
}

/** These options end RAM short of the machine's memory, and show the rest as a block device. */
function listStorageOptions(hardware: Hardware): string[] {
  if (!hardware.storage) return [];
  const { ramEnd, start, size } = placeStorage(hardware);
  return [`mem=${ramEnd / MIB}M`, `memmap=${size / MIB}M!${start / MIB}M`];
}

function listBootArguments(hardware: Hardware): string[] {
  const windows = placeDisks(hardware.disks).map(({ gib, size }) => `${size / MIB}M!${gib}G`);
  const memmap = [`${MAILBOX_SIZE / MIB}M$${MAILBOX_AT / MIB}M`, ...windows].join(",");
  const skipped = hardware.version === 1 ? [] : [SKIPPED_SINCE_MACHINE_2];
  const options = [...KERNEL_OPTIONS, ...skipped, ...listStorageOptions(hardware), `memmap=${memmap}`].join(
    " ",
  );
  return ["-kernel", hardware.kernel, "-initrd", hardware.initrd, "-append", options];
}

/** No device here acts of its own accord: there is no NIC, no disk controller and no input. */
export function listQemuArguments(hardware: Hardware, launch: Launch): string[] {
  const { ramFile, state, plugin, mapsReadOnly } = launch;
  const blank = plugin ? [] : ["-incoming", "defer"];
  return [
    ["-nodefaults", "-no-user-config", "-display", "none", "-no-reboot", "-S", "-qmp", "stdio"],
    ["-M", "microvm,suppress-vmdesc=on,rtc=on,pic=off,pcie=on,memory-backend=ram", "-bios", "qboot.rom"],
    ["-cpu", chooseCpu(hardware, launch), "-accel", "tcg,tb-size=512", "-icount", ICOUNT, "-seed", "1"],
    ["-rtc", "base=2024-12-31T23:59:59,clock=vm", "-serial", `file:/proc/self/fd/${CONSOLE_FD}`],
    ["-global", "migration.send-configuration=off", "-device", "pvpanic", "-action", "panic=pause"],
    ["-m", `${measureBacking(hardware) / MIB}`, "-object"],
    `memory-backend-file,id=ram,size=${measureBacking(hardware)},mem-path=${escapeValue(ramFile)},share=off,reserve=off` +
      (mapsReadOnly ? ",readonly=on,rom=off" : ""),
    ...hardware.disks.map((disk, index) => [
      "-object",
      `memory-backend-file,id=disk${index},size=${Math.max(roundUpToPowerOfTwo(disk.size), 2 * MIB)},` +
        `mem-path=${escapeValue(disk.path)},share=off,readonly=on`,
      "-device",
      // Linux skips a slot that has no function 0, so the boot does not depend on the disks behind these.
      `ivshmem-plain,memdev=disk${index},master=on,addr=${(index + 1).toString(16)}.1`,
    ]),
    plugin ? ["-plugin", `${escapeValue(plugin)},socket=${CONTROL_FD},hits=${HITS_FD}`] : [],
    state === "boot" ? listBootArguments(hardware) : blank,
  ].flat();
}
