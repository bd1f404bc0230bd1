// What today's kit is made of, besides our own programs. A change here gives every system a new multiverse.
import type { KernelChoice } from "./kernel.ts";

export const KERNEL: KernelChoice = {
  release: 13,
  modules: [
    "nd_e820",
    "nd_pmem",
    "erofs",
    "overlay",
    "veth",
    "bridge",
    "sch_netem",
    "dm_delay",
    "null_blk",
    "sch_plug",
  ],
};

/** The packages of Debian 12 on the guest's host side, besides those that every image has. */
export const HOST_SIDE_PACKAGES: string[] = ["iproute2", "util-linux"];
