import type { Task } from "../host/task.ts";
import type { Disk } from "./disk.ts";

/** A container image that has been converted into a disk. */
export interface Image {
  name: string;
  /** A SHA-256, in hex, that covers the image's files and config. */
  id: string;
  disk: Disk;
  config: ImageConfig;
}

export interface ImageConfig {
  entrypoint: string[];
  cmd: string[];
  env: string[];
  user: string;
  working_dir: string;
  volumes: string[];
  stop_signal?: string;
  /** Durations are in seconds. */
  healthcheck?: {
    test: string[];
    interval?: number;
    timeout?: number;
    retries?: number;
    start_period?: number;
    start_interval?: number;
  };
}

export type ImageSource =
  | { type: "debian"; packages: string[] }
  /** Our own image, which serves AWS. */
  | { type: "moto" }
  /** `name` picks an image from an archive that holds several. */
  | { type: "archive"; path: string; name?: string }
  | { type: "engine"; name: string; pull: "missing" | "always" | "never" }
  | {
      type: "build";
      name: string;
      context: string;
      dockerfile?: string;
      dockerfile_inline?: string;
      args: Record<string, string>;
      target?: string;
      network?: string;
      labels?: Record<string, string>;
    };

/** Debian's packages need a VM for their scripts, so server/compose/debian/ loads those images. */
export async function loadImage(
  source: Exclude<ImageSource, { type: "debian" }>,
  task: Task,
): Promise<Image> {
  // The loaders are imported on demand, because importing dockerode alone takes a quarter of a second.
  if (source.type === "moto") {
    const { loadMotoImage } = await import("./moto.ts");
    return loadMotoImage(task);
  }
  if (source.type === "archive") {
    const { loadArchiveImage } = await import("./archive/image.ts");
    return loadArchiveImage(source.path, source.name, task);
  }
  const { loadEngineImage } = await import("./engine/image.ts");
  return loadEngineImage(source, task);
}

export type EngineSource = Extract<ImageSource, { type: "engine" }>;
export type BuildSource = Extract<ImageSource, { type: "build" }>;
