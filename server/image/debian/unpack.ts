import { sha256 } from "../../host/cache.ts";
import { streamTool } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { collect } from "../bytes.ts";
import type { Disk } from "../disk.ts";
import type { Image, ImageConfig } from "../image.ts";
import type { Draft } from "../layer.ts";
import { SizeLimit } from "../limits.ts";
import { withSpool } from "../spool.ts";
import { readTar } from "../tar.ts";
import { createFolder, createSymlink, putNode } from "../tree.ts";
import { checkPackageNames, type Deb } from "./apt.ts";

// What both recipes share: image.ts, which runs no script, and stage.ts. A change here must leave the bytes of image.ts as they are.

/** The tools of a slim Debian, which every image has. */
export const BASE: string[] =
  `base-files base-passwd bash bsdutils coreutils dash debianutils diffutils dpkg findutils grep gzip
  hostname libc-bin login mawk mount ncurses-base ncurses-bin netbase perl-base procps sed sysvinit-utils tar
  tzdata usr-is-merged util-linux`.split(/\s+/);

export const DEBIAN_PATH = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

export function streamDeb(deb: Pick<Deb, "path">, task: Task): AsyncIterable<Buffer> {
  return streamTool(["dpkg-deb", "--fsys-tarfile", deb.path], { signal: task.signal });
}

/** The files in which a package describes itself, such as `control` and `postinst`, by name. */
export async function readControlFiles(deb: Deb): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();
  for await (const { path, type, body } of readTar(streamTool(["dpkg-deb", "--ctrl-tarfile", deb.path]))) {
    if (type === "file") files.set(path.replace("./", ""), await collect(body));
  }
  return files;
}

/** Lends `work` the root as it is before any package, with /usr merged. */
export function withDebianDraft<T>(
  label: string,
  task: Task,
  work: (draft: Draft) => Promise<T>,
): Promise<T> {
  const root = createFolder();
  for (const name of ["bin", "sbin", "lib", "lib64"]) {
    putNode(root, `/usr/${name}`, createFolder());
    putNode(root, name, createSymlink(`usr/${name}`));
  }
  return withSpool((spool) => work({ root, spool, sizeLimit: new SizeLimit(label), signal: task.signal }));
}

/** Makes an image of the disk that `load` gives for these packages, which it gets checked and sorted. */
export async function describeDebianImage(
  wanted: string[],
  load: (packages: string[], name: string) => Promise<{ disk: Disk }>,
): Promise<Image> {
  checkPackageNames(wanted);
  const packages = [...new Set(wanted)].sort();
  const name = ["debian:12", ...packages].join("+");
  const { disk } = await load(packages, name);
  const config: ImageConfig = {
    entrypoint: [],
    cmd: ["bash"],
    env: [DEBIAN_PATH],
    user: "",
    working_dir: "",
    volumes: [],
  };
  return { name, id: sha256(JSON.stringify([disk.digest, config])), disk, config };
}
