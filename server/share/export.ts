import { dirname } from "node:path";
import { refusePath } from "../host/refuse-path.ts";
import type { Task } from "../host/task.ts";
import { describeKit } from "../kit/describe.ts";
import type { Engine } from "../replay/travel.ts";
import { findHardware, listParts } from "../store/manifests.ts";
import type { Moment } from "../store/moments.ts";
import { parseHeader } from "./check.ts";
import { describeFinding } from "./describe.ts";
import type { Finding } from "./finding.ts";
import { describeParts, type Part } from "./parts.ts";
import { kitRecipe } from "./recipe-schema.ts";
import { encodeMembers, writeFinding } from "./write-file.ts";

export interface ExportOptions {
  notebook?: Finding["notebook"];
  /** Adds the guest's kernel, agent and tools disk. */
  withKit?: boolean;
  /** Adds the images, and the bound files whatever their size. */
  withImages?: boolean;
  /** False leaves the bound files out. By default they go along if they are small and the system has no secrets. */
  files?: boolean;
}

export interface Exported {
  finding: Finding;
  /** The parts that the file holds. */
  held: Part[];
  /** The parts that the receiver must have or build. */
  left: Part[];
}

/** Nobody can rebuild bound files without the project, so up to this many bytes of them go along unasked. */
const SMALL_FILES_BYTES = 2 ** 20;

function isWanted({ group, size, isPublic }: Part, { manifest }: Finding, options: ExportOptions): boolean {
  if (group === "kit") return options.withKit === true;
  if (group === "images") return options.withImages === true;
  const hasSecrets = !isPublic && manifest.system.volumes.some(({ name }) => name === "configs+secrets");
  return options.files !== false && (options.withImages || (size <= SMALL_FILES_BYTES && !hasSecrets));
}

/** Writes the finding of a moment to the file `path`. */
export async function exportFinding(
  engine: Engine,
  moment: Moment,
  path: string,
  options: ExportOptions,
  task: Task,
): Promise<Exported> {
  const finding = { ...(await describeFinding(engine, moment, task)), notebook: options.notebook };
  const hardware = findHardware(engine.store, finding.manifest);
  if (!options.withKit) {
    const recipe = describeKit(hardware.kernel, hardware.initrd, hardware.disks[0]);
    // An imported kit may be anything.
    if (kitRecipe.safeParse(recipe).success) finding.recipe = recipe;
    else
      task.notice(
        "This history's kernel is not one of Debian's cloud kernels, so the receiver cannot fetch it. --with-kit adds it.",
      );
  }
  // The header is checked as an import would check it, so that an outdated schema fails here and not for the receiver.
  const [[, header]] = encodeMembers(finding);
  parseHeader(header, path);
  const paths = listParts(hardware);
  const parts = describeParts(finding).map((part, index) => ({ ...part, path: paths[index] }));
  const held = parts.filter((part) => isWanted(part, finding, options));
  await writeFinding(path, finding, held, task).catch((error) => {
    // A failure at the destination, even a full disk, must not be taken for a failure of the store.
    if (!error.syscall || (error.path && dirname(error.path) !== dirname(path))) throw error;
    refusePath("write", path, error);
  });
  return { finding, held, left: parts.filter((part) => !held.includes(part)) };
}
