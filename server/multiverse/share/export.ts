import type { Task } from "../../host/task.ts";
import { findHardware, listParts } from "../store/manifests.ts";
import type { Moment } from "../store/moments.ts";
import type { Engine } from "../travel.ts";
import { parseHeader } from "./check.ts";
import { describeFinding } from "./describe.ts";
import type { Finding } from "./finding.ts";
import { describeParts, type Part } from "./parts.ts";
import { encodeMembers, writeFinding } from "./write-file.ts";

export interface ExportOptions {
  notebook?: Finding["notebook"];
  withKit?: boolean;
  /** The bound files too. */
  withImages?: boolean;
  /** False leaves the bound files out in any case. */
  files?: boolean;
}

/** Nobody can rebuild bound files without the project, so a few scripts go along unasked. */
const FEW_BYTES = 2 ** 20;

function isWanted({ group, size }: Part, { manifest }: Finding, options: ExportOptions): boolean {
  if (group === "kit") return options.withKit === true;
  if (group === "images") return options.withImages === true;
  const hasSecrets = manifest.system.volumes.some(({ name }) => name === "configs+secrets");
  return options.files !== false && (options.withImages || (size <= FEW_BYTES && !hasSecrets));
}

/** Gives the finding, and which of its parts the file holds. */
export async function exportFinding(
  engine: Engine,
  moment: Moment,
  path: string,
  options: ExportOptions,
  task: Task,
): Promise<{ finding: Finding; held: Part[]; left: Part[] }> {
  const finding = { ...(await describeFinding(engine, moment, task)), notebook: options.notebook };
  // If the schema has fallen behind the engine, the sender should hear of it, and not the receiver.
  const [[, header]] = encodeMembers(finding);
  parseHeader(header, path);
  const paths = listParts(findHardware(engine.store, finding.manifest));
  const parts = describeParts(finding).map((part, index) => ({ ...part, path: paths[index] }));
  const held = parts.filter((part) => isWanted(part, finding, options));
  await writeFinding(path, finding, held, task);
  return { finding, held, left: parts.filter((part) => !held.includes(part)) };
}
