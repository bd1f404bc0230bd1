import { type Package, readField } from "./database.ts";

/** One step of an installation: a package's `preinst`, or a call of dpkg that runs `postinst` scripts and triggers. */
export type InstallStep = { type: "preinst"; item: Package } | { type: "configure"; items: Package[] };

/** The names in a field such as `Depends`, with a list of alternatives for each relation. */
function parseRelations(item: Package, field: string): string[][] {
  const relations = readField(item, field).split(",");
  return relations.map((relation) => relation.split("|").map((choice) => choice.trim().split(/[\s(:]/)[0]));
}

/**
 * Orders an installation as apt would. The packages named in `groups` come first, a group at a time, and a `preinst`
 * runs once its `Pre-Depends` are configured. Within one call, dpkg finds the order itself.
 */
export function orderInstallation(packages: Package[], groups: string[][]): InstallStep[] {
  const byName = new Map<string, Package>();
  for (const item of packages) for (const [name] of parseRelations(item, "Provides")) byName.set(name, item);
  for (const item of packages) byName.set(item.name, item);
  byName.delete("");
  function resolve(relations: string[][]): Package[] {
    return relations.flatMap((names) => names.flatMap((name) => byName.get(name) ?? []).slice(0, 1));
  }

  const steps: InstallStep[] = [];
  const [begun, configured] = [new Set<Package>(), new Set<Package>()];
  function install(wanted: Package[]): void {
    const needed = new Set(wanted);
    for (const item of needed) {
      const relations = [...parseRelations(item, "Pre-Depends"), ...parseRelations(item, "Depends")];
      for (const other of resolve(relations)) needed.add(other);
    }
    for (const item of needed) {
      if (begun.has(item) || !item.files.has("preinst")) continue;
      begun.add(item);
      install(resolve(parseRelations(item, "Pre-Depends")));
      steps.push({ type: "preinst", item });
    }
    const items = [...needed].filter((item) => !configured.has(item));
    for (const item of items) configured.add(item);
    if (items.length > 0) steps.push({ type: "configure", items });
  }
  for (const names of groups) install(resolve(names.map((name) => [name])));
  install(packages);
  return steps;
}
