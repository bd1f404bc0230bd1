import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { formatLine } from "../../../display/format.ts";
import type { Task } from "../../host/task.ts";
import type { Hardware } from "../../machine/machine.ts";
import { throwIfStopped } from "../vm.ts";
import type { Blob, Finding } from "./finding.ts";

/** One of the files that a guest is made of. */
export interface Part extends Blob {
  group: "kit" | "images" | "files";
  isDisk: boolean;
  /** For messages. */
  name: string;
  /** For an image that a service runs: what it is called. */
  image?: string;
}

/** The path of each part that is at hand and has been checked, by digest. */
export type Found = Map<string, string>;

function describeDisk({ manifest: { system } }: Pick<Finding, "manifest">, digest: string) {
  const users = system.containers.filter(({ image }) => image.disk === digest);
  if (users.length > 0) {
    const image = users[0].image.name;
    const services = [...new Set(users.map(({ service }) => service))].join(", ");
    return {
      group: "images" as const,
      image,
      name: `the image of ${services} (${formatLine(image.slice(0, 200))})`,
    };
  }
  const volumes = system.volumes.filter(({ content }) => content?.disk === digest);
  return volumes.some(({ name }) => /^(bind\+\d+|configs\+secrets)$/.test(name))
    ? { group: "files" as const, name: "the bound files" }
    : { group: "images" as const, name: "an image that is mounted as a volume" };
}

/** In the order of `listParts`: the kernel, the initrd and the disks. */
export function describeParts(finding: Pick<Finding, "manifest" | "kernel" | "initrd">): Part[] {
  const [tools, ...disks] = finding.manifest.disks;
  return [
    { ...finding.kernel, group: "kit", isDisk: false, name: "the kernel" },
    { ...finding.initrd, group: "kit", isDisk: false, name: "the agent" },
    { ...tools, group: "kit", isDisk: true, name: "the tools disk" },
    ...disks.map((disk) => ({ ...disk, isDisk: true, ...describeDisk(finding, disk.digest) })),
  ];
}

/** A disk's file goes on as a hole to a power of two. */
export function findFileSize({ isDisk, size }: Part): number {
  return isDisk ? Math.max(2 ** 21, 2 ** Math.ceil(Math.log2(size))) : size;
}

export function readPart(path: string, size: number): AsyncIterable<Buffer> {
  return createReadStream(path, { end: size - 1, highWaterMark: 2 ** 20 });
}

export async function digestFile(path: string, size: number, task: Task): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of readPart(path, size)) {
    throwIfStopped(task);
    hash.update(chunk);
  }
  return hash.digest("hex");
}

export function toHardware({ manifest, kernel, initrd }: Finding, found: Found): Hardware {
  const locate = ({ digest }: Blob): string => found.get(digest) as string;
  return {
    memory: manifest.system.memory,
    kit: manifest.kit,
    kernel: locate(kernel),
    initrd: locate(initrd),
    disks: manifest.disks.map((disk) => ({ digest: disk.digest, size: disk.size, path: locate(disk) })),
  };
}
