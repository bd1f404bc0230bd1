import { parseCgroupName } from "../director/layout.ts";
import { PAGE_SIZE } from "../machine/machine.ts";
import type { Guest } from "./guest.ts";
import { DIRECT_MAP, MOST_TASKS } from "./kernel/kernel.ts";
import { listAreas, type ProcessMapping, readMapping } from "./kernel/mappings.ts";
import { Memory } from "./memory.ts";
import { translate } from "./physical.ts";
import { readInnerId, Thread } from "./thread.ts";

const MOST_CGROUP_DEPTH = 16;
const MOST_ANCESTORS = 256;
const ZERO_PAGE = Buffer.alloc(PAGE_SIZE);

/** One of the guest's processes at one instant. */
export class Process {
  readonly guest: Guest;
  /** The thread with which it began, and whose id it has. That thread may have exited before the others. */
  readonly leader: Thread;
  readonly memory: Memory = new Memory((address) => this.#readPage(address));
  readonly #mappings = new Map<number, ProcessMapping>();
  #living: Thread | undefined;

  constructor(guest: Guest, leader: number) {
    this.guest = guest;
    this.leader = new Thread(guest, leader);
  }

  /** Its id outside the containers. */
  get guestPid(): number {
    return this.leader.guestTid;
  }

  /** Its id inside its container. */
  get pid(): number {
    return readInnerId(this.guest.kernel, this.leader.get("thread_pid"));
  }

  get name(): string {
    return this.guestPid === 1 ? "multiverse-agent" : this.leader.name;
  }

  /** The virtual time at which it began, in nanoseconds. */
  get startNs(): number {
    return this.leader.get("start_time");
  }

  get container(): string | undefined {
    const { kernel } = this.guest;
    let group = kernel.get(this.leader.get("cgroups"), "css_set.dfl_cgrp");
    let container: string | undefined;
    // A container can name the groups within its own as it likes, so the outermost name counts.
    for (let depth = 0; group < 0 && depth < MOST_CGROUP_DEPTH; depth++) {
      const name = kernel.memory.text(kernel.follow(group, "cgroup.kn", "kernfs_node.name"), 255);
      container = parseCgroupName(name) ?? container;
      group = kernel.get(group, "cgroup.self.parent");
    }
    return container;
  }

  /** This process, its parent, and so on. */
  listLineage(): Process[] {
    const lineage: Process[] = [this];
    while (lineage.length < MOST_ANCESTORS && (lineage.at(-1) as Process).guestPid > 1)
      lineage.push(new Thread(this.guest, (lineage.at(-1) as Process).leader.get("real_parent")).process);
    return lineage;
  }

  listThreads(): Thread[] {
    const { kernel } = this.guest;
    const head = kernel.at(this.leader.get("signal"), "signal_struct.thread_head");
    return kernel
      .list(head, "task_struct.thread_node", MOST_TASKS)
      .map((task) => new Thread(this.guest, task));
  }

  /** A thread that still has the process's memory, if any does. */
  get #owner(): Thread {
    this.#living ??= this.leader.get("mm") ? this.leader : this.listThreads().find((each) => each.get("mm"));
    return this.#living ?? this.leader;
  }

  /** The address of its `struct mm_struct`, which changes at each exec. It is 0 for a zombie or a kernel thread. */
  get mm(): number {
    return this.#owner.get("mm");
  }

  /** The physical address of its top page table, by which a probe is confined to it. */
  get space(): number {
    return this.guest.kernel.get(this.mm, "mm_struct.pgd") - DIRECT_MAP;
  }

  /** Describes the mapping whose `struct vm_area_struct` is at `area`. */
  readMapping(area: number): ProcessMapping {
    const mapping = this.#mappings.get(area) ?? readMapping(this.guest.kernel, this.#owner.task, area);
    this.#mappings.set(area, mapping);
    return mapping;
  }

  /** In the order of their addresses. */
  listMappings(): ProcessMapping[] {
    return listAreas(this.guest.kernel, this.mm, 0, 2 ** 47).map((area) => this.readMapping(area));
  }

  findMapping(address: number): ProcessMapping | undefined {
    const holds = ({ start, end }: ProcessMapping): boolean => start <= address && address < end;
    if (!(address > 0)) return undefined;
    for (const known of this.#mappings.values()) if (holds(known)) return known;
    return listAreas(this.guest.kernel, this.mm, address, address)
      .map((area) => this.readMapping(area))
      .find(holds);
  }

  /** A page that the guest has not loaded is given as it would be: zeros, or the bytes of a file that we have. */
  #readPage(address: number): Buffer | undefined {
    if (address < 0) return undefined;
    const { physical, binaries } = this.guest;
    const page = physical.read(translate(physical, this.space, address), PAGE_SIZE);
    const mapping = page ? undefined : this.findMapping(address);
    if (!mapping) return page;
    if (mapping.inode === 0 && mapping.path === "") return ZERO_PAGE;
    const offset = mapping.offset + address - mapping.start;
    const bytes = binaries.peekBytes(mapping)?.subarray(offset, offset + PAGE_SIZE);
    return bytes?.length ? Buffer.concat([bytes], PAGE_SIZE) : undefined;
  }
}
