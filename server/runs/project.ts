// From a launch's config image to a session on its system.
import { join } from "node:path";
import { formatBytes } from "../../display/format.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Untrusted } from "../compose/load.ts";
import { withScratch } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { requireReference } from "../image/reference.ts";
import { type UnpackLimits, unpackImage } from "../image/unpack-disk.ts";
import { openSession } from "../session/open-session.ts";
import type { Session, SessionOptions } from "../session/session.ts";
import type { Run } from "../store/runs.ts";
import { hashId } from "../store/timelines.ts";
import { excludeFromFaults } from "./exclusions.ts";
import { fetchImage, findListed } from "./images.ts";
import { findParameter, requireParameter } from "./launch.ts";
import { type Settings, splitList } from "./settings.ts";

const CONFIG_LIMITS: UnpackLimits = { bytes: 2 ** 30, entries: 20_000 };

function setTerms(run: Run, { registry, limits }: Settings, task: Task): Untrusted {
  const listed = splitList(findParameter(run, "images"));
  const unused = new Set(listed);
  unused.delete(findConfigImage(run));
  return {
    fetchImage(name, all, task) {
      const chosen = findListed(name, all, listed) ?? name;
      unused.delete(chosen);
      task.progress({ label: chosen === name ? `Fetching ${name}` : `Fetching ${chosen} for ${name}` });
      return fetchImage(chosen, registry, task);
    },
    check({ memory, disk = 0 }) {
      if (memory + disk <= limits.memory) return;
      throw new MultiverseError(
        "input",
        `The system asks for ${formatBytes(memory + disk)} of memory and disk, and this service allows ${formatBytes(limits.memory)}. Lower "memory" or "disk" under x-multiverse.`,
      );
    },
    adjust({ system, kernel }) {
      for (const name of unused) task.notice(`No service uses ${name}, which antithesis.images names.`);
      const pattern = findParameter(run, "fault_exclusions");
      if (pattern && excludeFromFaults(system, pattern) === 0)
        task.notice("antithesis.fault_exclusions matches no container's name, so it spares none.");
      run.system = hashId({ system, kernel });
    },
  };
}

function findConfigImage(run: Run): string {
  const name = requireParameter(run, "config_image");
  return findListed(name, [name], splitList(findParameter(run, "images"))) ?? name;
}

/** Loads the run's project as an untrusted one. The store then has all its files, so the folder does not stay. */
export async function openLaunched(
  run: Run,
  settings: Settings,
  options: SessionOptions,
  task: Task,
): Promise<Session> {
  const name = findConfigImage(run);
  task.progress({ label: `Fetching ${name}` });
  const image = await fetchImage(name, settings.registry, task);
  return withScratch(async (scratch) => {
    // The folder gives the project its name, unless the compose file has one.
    const system = join(scratch, requireReference(name).repository.replace(/.*\//, ""));
    await unpackImage(image, system, CONFIG_LIMITS, task);
    try {
      // A seed of its own gives the run its own multiverse, so it tries new histories and shares no search.
      return await openSession(
        { ...options, system, seed: run.number, untrusted: setTerms(run, settings, task) },
        task,
      );
    } catch (error) {
      if (error instanceof Error) error.message = error.message.replaceAll(`${system}/`, "");
      throw error;
    }
  });
}
