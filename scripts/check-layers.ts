// `tsx scripts/check-layers.ts [ROOT]` has Biome reject imports that break layers.ts, and cycles of values.
// Biome matches the text of an import, so the rules are written out anew for each folder's relative paths.
import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { packageFolder } from "../server/host/folders.ts";
import { LAYERS, PRIVATE_FOLDERS, UNRESTRICTED } from "./layers.ts";

/** A folder that some file may not import from, and the reason that Biome prints. */
interface Ban {
  folder: string;
  message: string;
}

const NOT_SOURCES = /^(\..*|node_modules|dist|docs|examples|guest|notebooks)$/;

function listSources(root: string): string[] {
  return readdirSync(root, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && !NOT_SOURCES.test(entry.name))
    .flatMap(({ name }) =>
      readdirSync(join(root, name), { recursive: true, encoding: "utf8" }).map((path) => join(name, path)),
    )
    .filter((path) => /\.(tsx?|js)$/.test(path));
}

function isWithin(path: string, folder: string): boolean {
  return folder === "." || path.startsWith(`${folder}/`);
}

function listLayerBans(file: string): Ban[] {
  return Object.entries(LAYERS).flatMap(([parent, lines]) => {
    // A file beside the layers, such as src/main.tsx, is above them all.
    if (!isWithin(file, parent) || dirname(file) === parent) return [];
    const [name] = relative(parent, file).split("/");
    const own = join(parent, name);
    const layers = lines.map((line) => line.split(" "));
    const level = layers.findIndex((names) => names.includes(name));
    if (level < 0) throw new Error(`${own} is in no layer. Add it to scripts/layers.ts.`);
    return layers
      .slice(0, level + 1)
      .flat()
      .map((other) => join(parent, other))
      .filter((folder) => folder !== own)
      .map((folder) => ({ folder, message: `${own} may not import from ${folder}: see scripts/layers.ts.` }));
  });
}

function listPrivacyBans(file: string): Ban[] {
  return Object.entries(PRIVATE_FOLDERS)
    .filter(([folder, importer]) => file !== importer && !isWithin(file, folder))
    .map(([folder, importer]) => ({ folder, message: `Only ${importer} may import from ${folder}.` }));
}

function createConfig(files: string[]): object {
  // Files with the same rules share an override, since Biome is slow with hundreds.
  const filesByPatterns = new Map<string, string[]>();
  for (const file of files) {
    if (UNRESTRICTED.some((folder) => isWithin(file, folder))) continue;
    const patterns = [...listLayerBans(file), ...listPrivacyBans(file)].map(({ folder, message }) => {
      const path = relative(dirname(file), folder);
      return { group: [`${path.startsWith("..") ? "" : "./"}${path}/**`], message };
    });
    const key = JSON.stringify(patterns);
    if (patterns.length > 0) filesByPatterns.set(key, [...(filesByPatterns.get(key) ?? []), file]);
  }
  const overrides = [...filesByPatterns].map(([key, includes]) => {
    const noRestrictedImports = { level: "error", options: { patterns: JSON.parse(key) } };
    return { includes, linter: { rules: { style: { noRestrictedImports } } } };
  });
  return { linter: { rules: { preset: "none", suspicious: { noImportCycles: "error" } } }, overrides };
}

const root = process.argv[2] ?? packageFolder;
const files = listSources(root);
// Biome's settings must lie at the root of the sources, so it checks a copy of them.
const copy = mkdtempSync(join(tmpdir(), "multiverse-layers-"));
try {
  for (const file of files) cpSync(join(root, file), join(copy, file));
  writeFileSync(join(copy, "biome.json"), JSON.stringify(createConfig(files)));
  const biome = join(packageFolder, "node_modules/.bin/biome");
  const { status, error } = spawnSync(biome, ["lint", "--max-diagnostics=none", "--diagnostic-level=error"], {
    cwd: copy,
    stdio: "inherit",
  });
  if (error) throw error;
  process.exitCode = status ?? 1;
} finally {
  rmSync(copy, { recursive: true });
}
