import { statSync } from "node:fs";
import { basename } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";
import type { Image } from "../image.ts";
import { FormatError, SizeLimit } from "../limits.ts";
import { withSpool } from "../spool.ts";
import { rememberDisk, SETTLED_MS } from "../write-disk.ts";
import { convertImage, IMAGE_VERSION } from "./convert.ts";
import { decompress, findCompression } from "./decompress.ts";
import { chooseManifest, readManifests } from "./manifest.ts";
import { indexFolder, indexTar, type Members } from "./members.ts";

async function load(path: string, name: string | undefined, task: Task): Promise<Image> {
  const convert = (members: Members): Promise<Image> => {
    const manifest = chooseManifest(readManifests(members), path, name);
    return convertImage(members, manifest, name ?? manifest.names[0] ?? basename(path), task);
  };
  const stats = statSync(path);
  if (stats.isDirectory()) return convert(indexFolder(path));
  if (!stats.isFile()) throw new FormatError("it is neither a file nor a folder");
  new SizeLimit(path).count(stats.size);

  const make = (): Promise<Image> =>
    withSpool(async (spool) => {
      const whole = { path, offset: 0, length: stats.size };
      const isCompressed = findCompression(whole) !== undefined;
      let done = 0;
      const tar = decompress(whole, task, (bytes) => {
        done += bytes;
        task.progress({ label: `Reading ${basename(path)}`, done, total: stats.size, unit: "bytes" });
      });
      const members = await indexTar(tar, new SizeLimit(path), async ({ body, offset, size }) =>
        isCompressed ? spool.add(body) : { path, offset, length: size },
      );
      return convert(members);
    });
  if (Date.now() - stats.ctimeMs < SETTLED_MS) return make();
  return rememberDisk(
    ["archive", IMAGE_VERSION, path, name, stats.ino, stats.size, stats.ctimeMs],
    task,
    make,
  );
}

/** Loads from `docker save` or an OCI layout, as a tar, a compressed tar or a folder. */
export async function loadArchiveImage(path: string, name: string | undefined, task: Task): Promise<Image> {
  try {
    return await load(path, name, task);
  } catch (error) {
    const remedy = "Make it with: docker save -o FILE IMAGE";
    if (error instanceof FormatError) {
      throw new MultiverseError("input", `${path} is not a sound image archive: ${error.message}. ${remedy}`);
    }
    const { code, path: failed } = error as NodeJS.ErrnoException;
    if (!failed?.startsWith(path)) throw error;
    if (code === "EACCES")
      throw new MultiverseError("input", `You may not read ${failed}. Change its owner or mode.`);
    throw new MultiverseError("input", `There is no image archive at ${path}. ${remedy}`);
  }
}
