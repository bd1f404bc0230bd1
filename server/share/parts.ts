import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { formatLine } from "../../display/format.ts";
import { AWS_VOLUME } from "../compose/system.ts";
import { measureDrives } from "../director/drives.ts";
import type { Task } from "../host/task.ts";
import type { Hardware } from "../machine/machine.ts";
import { throwIfStopped } from "../replay/vm.ts";
import type { Blob, Finding } from "./finding.ts";

/** One of the files that a guest is made of. */
export interface Part extends Blob {
  /** Which of the export's options puts the part in the file. "files" means the project's bound files. */
  group: "kit" | "images" | "files";
  isDisk: boolean;
  /** What messages call the part. */
  name: string;
  /** The image's name, if the part is an image that a service runs. */
  image?: string;
  /** Set if the part can hold none of the project's secrets. */
  isPublic?: boolean;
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
  if (volumes.some(({ name }) => name === AWS_VOLUME))
    return { group: "files" as const, name: "the files of x-multiverse.aws", isPublic: true };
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

/** The size of a part's file. A disk's file is padded with a hole to a power of two, of at least 2 MiB. */
export function findFileSize({ isDisk, size }: Pick<Part, "isDisk" | "size">): number {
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
    version: manifest.versions.machine,
    memory: manifest.system.memory,
    storage: measureDrives(manifest.system),
    kit: manifest.kit,
    kernel: locate(kernel),
    initrd: locate(initrd),
    disks: manifest.disks.map((disk) => ({ digest: disk.digest, size: disk.size, path: locate(disk) })),
  };
}
