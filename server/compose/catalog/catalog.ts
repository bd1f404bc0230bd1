// The SDKs for Python and Java cannot list a program's assertions as it starts. We find them in the program's files
// instead, so that an assertion which is never reached is in the report.
import type { PropertyType } from "../../../protocol/exploration.ts";
import type { Disk } from "../../image/disk.ts";
import { type ContainerFiles, openFiles } from "../plan/container-files.ts";
import type { System } from "../system.ts";
import type { AssertionCall } from "./call.ts";
import { JAVA_ARCHIVE, scanClass, scanJar } from "./java.ts";
import { scanPython } from "./python.ts";

const CATALOG_FOLDER = "/opt/antithesis/catalog";

export interface Declaration {
  message: string;
  type: PropertyType;
  container: string;
}

function findScanner(name: string): ((bytes: Buffer) => AssertionCall[]) | undefined {
  if (name.endsWith(".py")) return (bytes) => scanPython(bytes.toString());
  if (name.endsWith(".class")) return scanClass;
  return JAVA_ARCHIVE.test(name) ? (bytes) => scanJar(bytes) : undefined;
}

/** The path of every file below `path`, by any number of symlinks. `seen` holds where the paths so far have led. */
function* walk(files: ContainerFiles, path: string, seen: Set<string>): Generator<string> {
  const end = files.resolve(path);
  if (seen.has(end)) return;
  seen.add(end);
  const names = files.list(end);
  if (names.length === 0) yield path;
  // A virtual environment may hold the Python SDK itself, whose calls pass on their callers' messages.
  if (path.endsWith("/antithesis") && names.includes("assertions.py")) return;
  for (const name of names)
    if (!name.startsWith(".") && name !== "__pycache__") yield* walk(files, `${path}/${name}`, seen);
}

/** Lists the assertions in each container's catalog. `warn` hears of all that could not be listed. */
export function readCatalog(
  { containers, volumes }: Pick<System, "containers" | "volumes">,
  disks: Disk[],
  warn: (text: string) => void,
): Declaration[] {
  const lost = "an assertion there that is never reached is missing from this report";

  function scan(files: ContainerFiles, path: string): AssertionCall[] {
    const isLink = files.resolve(path) !== path;
    if (isLink && !files.find(path))
      warn(`${path} leads to ${files.resolve(path)}, which does not exist, so ${lost}.`);
    const scanner = findScanner(path);
    try {
      const bytes = scanner && files.read(path);
      return bytes ? scanner(bytes) : [];
    } catch (error) {
      warn(`Cannot read ${path} (${(error as Error).message}), so ${lost}.`);
      return [];
    }
  }

  /** Replicas have the same files, which are read once. */
  const byFiles = new Map<string, Omit<Declaration, "container">[]>();
  return containers.flatMap((container) => {
    const key = JSON.stringify([container.image.disk, container.mounts]);
    const files = openFiles(container, volumes, disks);
    const found =
      byFiles.get(key) ??
      [...walk(files, CATALOG_FOLDER, new Set())].flatMap((path) =>
        scan(files, path).flatMap(({ type, message, place }) => {
          if (message !== undefined) return { type, message };
          warn(`${path}:${place} computes an assertion's message, so ${lost}. Make the message a literal.`);
          return [];
        }),
      );
    byFiles.set(key, found);
    return found.map((declaration) => ({ ...declaration, container: container.name }));
  });
}
