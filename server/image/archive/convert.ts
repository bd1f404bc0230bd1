import { createHash } from "node:crypto";
import type { Task } from "../../host/task.ts";
import type { Chunks } from "../bytes.ts";
import type { Disk } from "../disk.ts";
import type { Image } from "../image.ts";
import { applyLayer, type Draft } from "../layer.ts";
import { FormatError, SizeLimit } from "../limits.ts";
import { withSpool } from "../spool.ts";
import { createFolder } from "../tree.ts";
import { rememberDisk, writeDisk } from "../write-disk.ts";
import { parseConfig } from "./config.ts";
import { decompress } from "./decompress.ts";
import type { Manifest } from "./manifest.ts";
import type { Members } from "./members.ts";

/** Raise this when the same image would give another tree or config. */
export const IMAGE_VERSION = 1;

async function* checkDigest(chunks: Chunks, digest: string): AsyncGenerator<Buffer> {
  const algorithm = digest.startsWith("sha512:") ? "sha512" : "sha256";
  const hash = createHash(algorithm);
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
  if (`${algorithm}:${hash.digest("hex")}` !== digest) throw new FormatError("it does not match its digest");
}

function flatten(members: Members, manifest: Manifest, name: string, task: Task): Promise<Disk> {
  const digests = manifest.config.rootfs?.diff_ids ?? [];
  if (digests.length !== manifest.layers.length)
    throw new FormatError("its config and manifest list different layers");
  const layers = manifest.layers.map((layer) => {
    const extent = members(layer);
    if (!extent) throw new FormatError(`it lacks the layer ${layer}`);
    return extent;
  });
  const total = layers.reduce((sum, layer) => sum + layer.length, 0);
  new SizeLimit(`The image ${name}`).count(total);
  let done = 0;
  const onRead = (bytes: number): void => {
    done += bytes;
    task.progress({ label: `Unpacking ${name}`, done, total, unit: "bytes" });
  };
  return withSpool(async (spool) => {
    const draft: Draft = {
      root: createFolder(),
      spool,
      sizeLimit: new SizeLimit(`The image ${name}`),
      signal: task.signal,
    };
    for (const [index, layer] of layers.entries()) {
      await applyLayer(draft, checkDigest(decompress(layer, task, onRead), digests[index])).catch((error) => {
        throw error instanceof FormatError
          ? new FormatError(`in layer ${index + 1}, ${error.message}`)
          : error;
      });
    }
    // Under Docker, / belongs to root with mode 755 whatever the layers say of it.
    return writeDisk({ ...createFolder(), children: draft.root.children }, `Writing ${name}`, task);
  });
}

/**
 * Flattens an image's layers into a disk. The layers are checked against the config, so the config's digest
 * serves as the cache key wherever the image came from.
 */
export async function convertImage(
  members: Members,
  manifest: Manifest,
  name: string,
  task: Task,
): Promise<Image> {
  const { disk } = await rememberDisk(["image", IMAGE_VERSION, manifest.id], task, async () => ({
    disk: await flatten(members, manifest, name, task),
  }));
  return { name, id: manifest.id, disk, config: parseConfig(manifest.config) };
}
