import { addAbortSignal, type Readable } from "node:stream";
import type Docker from "dockerode";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";
import { convertImage, IMAGE_VERSION } from "../archive/convert.ts";
import { chooseManifest, readManifests } from "../archive/manifest.ts";
import { indexTar } from "../archive/members.ts";
import type { BuildSource, EngineSource, Image } from "../image.ts";
import { FormatError, SizeLimit } from "../limits.ts";
import { createPlatformError, formatPlatform, PLATFORM, PLATFORMS } from "../platform.ts";
import { requireReference } from "../reference.ts";
import { withSpool } from "../spool.ts";
import { rememberDisk } from "../write-disk.ts";
import { buildImage } from "./build.ts";
import { connectEngine, type DockerEngine, listEndpoints } from "./connect.ts";
import { describeFailure } from "./messages.ts";
import { pullImage } from "./pull.ts";

function createEngineError(name: string, error: unknown): MultiverseError {
  return new MultiverseError(
    "setup",
    `The Docker engine failed to hand over ${name}: ${describeFailure(error)}. Check that this works: docker save ${name} | wc -c`,
  );
}

/** An image in the engine. */
interface Found {
  /** The id that the engine finds it by, which covers all its platforms. */
  id: string;
  /** Describes the platform that we would run, where the engine can tell platforms apart. */
  info: Docker.ImageInspectInfo;
}

/**
 * Inspects ("json") or saves ("get") an image, or with `platform` only that part of it. dockerode's own methods
 * cannot send a platform. Engines that are too old to know the parameter ignore it.
 */
function requestImage(
  { docker }: DockerEngine,
  name: string,
  action: "json" | "get",
  platform?: string,
): Promise<unknown> {
  const [os, architecture] = platform?.split("/") ?? [];
  const request = {
    path: `/images/${name}/${action}?`,
    method: "GET",
    options: platform ? { platform: JSON.stringify({ os, architecture }) } : {},
    isStream: action === "get",
    statusCodes: { 200: true, 404: "no such image", 500: "server error" },
  };
  return new Promise((resolve, reject) =>
    docker.modem.dial(request, (error, answer) => (error ? reject(error) : resolve(answer))),
  );
}

async function inspectImage(engine: DockerEngine, name: string): Promise<Found | undefined> {
  async function inspect(platform?: string): Promise<Docker.ImageInspectInfo | undefined> {
    try {
      return (await requestImage(engine, name, "json", platform)) as Docker.ImageInspectInfo;
    } catch (error) {
      if ((error as { statusCode?: number }).statusCode === 404) return undefined;
      throw createEngineError(name, error);
    }
  }
  const whole = await inspect();
  if (!whole) return undefined;
  // An image may hold several platforms, of which the engine describes its own machine's unless asked for another.
  const isOurs = `${whole.Os}/${whole.Architecture}` === PLATFORM;
  const part = isOurs ? undefined : await inspect(PLATFORM);
  return { id: whole.Id, info: part ?? whole };
}

/** Streams `docker save` of an image. It asks by id, because the name may meanwhile pass to another image. */
async function* saveImage(
  engine: DockerEngine,
  found: Found,
  name: string,
  task: Task,
): AsyncGenerator<Buffer> {
  const label = `Exporting ${name}`;
  task.progress({ label });
  let done = 0;
  try {
    const platform = formatPlatform(found.info.Os, found.info.Architecture);
    const stream = (await requestImage(engine, found.id, "get", platform)) as Readable;
    for await (const chunk of task.signal ? addAbortSignal(task.signal, stream) : stream) {
      done += chunk.length;
      task.progress({ label, done, total: Math.max(done, found.info.Size), unit: "bytes" });
      yield chunk;
    }
  } catch (error) {
    task.signal?.throwIfAborted();
    throw createEngineError(name, error);
  }
}

function exportImage(engine: DockerEngine, found: Found, name: string, task: Task): Promise<Image> {
  const subject = `The image ${name}`;
  new SizeLimit(subject).count(found.info.Size);
  return withSpool(async (spool) => {
    const members = await indexTar(saveImage(engine, found, name, task), new SizeLimit(subject), ({ body }) =>
      spool.add(body),
    );
    return convertImage(members, chooseManifest(readManifests(members), subject), name, task);
  }).catch((error) => {
    throw error instanceof FormatError ? createEngineError(name, error) : error;
  });
}

export async function loadEngineImage(source: EngineSource | BuildSource, task: Task): Promise<Image> {
  const { name } = source;
  requireReference(name);
  const engine = await connectEngine(listEndpoints(process.env), name, task);
  if (source.type === "build") await buildImage(engine, source, task);
  else if (source.pull === "always" || (source.pull === "missing" && !(await inspectImage(engine, name)))) {
    await pullImage(engine, name, task);
  }
  const found = await inspectImage(engine, name);
  if (!found) {
    const remedy =
      source.type === "build"
        ? "Use a builder that loads what it builds."
        : "Pull or build it, or drop pull_policy: never.";
    throw new MultiverseError("input", `The Docker engine has no image ${name}. ${remedy}`);
  }
  const { info } = found;
  const platform = formatPlatform(info.Os, info.Architecture);
  if (!PLATFORMS.includes(platform)) throw createPlatformError(`The image ${name}`, [platform]);
  const image = await rememberDisk(["engine", IMAGE_VERSION, info.Id], task, () =>
    exportImage(engine, found, name, task),
  );
  return { ...image, name };
}
