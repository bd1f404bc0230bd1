import { dirname } from "node:path";
import type { Reader } from "./env-file.ts";
import { addEnvFiles } from "./find-files.ts";
import { interpolate, type Variables } from "./interpolate.ts";
import { addToTally, maxDepth } from "./limits.ts";
import { dropResets, merge } from "./merge.ts";
import { isRemote, normalize, toLongForm } from "./normalize.ts";
import { refuseOtherFormat } from "./other-formats.ts";
import { parseYaml } from "./parse-yaml.ts";
import { fail, type Place, quote, showPath } from "./place.ts";
import { type Reshape, reshapeKeys, reshapeValues, resolveHostPath, spellOut, toList } from "./reshape.ts";
import { suggest } from "./suggest.ts";
import { readTextFile } from "./text.ts";
import {
  countValues,
  find,
  type Mapping,
  need,
  readKey,
  readList,
  readMapping,
  readText,
  type Tree,
} from "./tree.ts";

export interface FileReference {
  path: string;
  /** The line that names this file. Unset for the project's main files. */
  named_at?: Place;
}

interface Context extends Reader {
  /** The folder that relative paths start from. */
  folder: string;
  /** The files whose `include` led here. */
  includers: string[];
  /** The services of each file that an `extends` has named. */
  bases: Map<string, Mapping>;
}

/** Merges files into one tree, in which later files override earlier ones, and carries out `extends` and `include`. */
export function combineFiles(
  files: FileReference[],
  folder: string,
  reader: Reader,
  includers: string[] = [],
): Tree {
  const context: Context = { ...reader, folder, includers, bases: new Map() };
  let combined: Tree | undefined;
  for (const file of files) {
    for (const document of readDocuments(file, folder, reader)) {
      const imported = readList(find(document, "include")).map((entry) => readInclude(entry, context));
      const visible = [...imported, document].reduce(merge);
      const extended = reshapeKeys(document, {
        services: (section) =>
          reshapeValues(section, (service) =>
            extend(service, readMapping(find(visible, "services")), context, []),
          ),
      });
      combined = dropResets(merge(combined, [...imported, extended].reduce(merge)));
    }
  }
  const empty: Tree = { value: null, place: { file: files[0].path, line: 1, key: "" } };
  return combined ? fillContexts(combined, folder) : empty;
}

/**
 * Gives each build its default context. This must follow merging: otherwise the default in an override that says
 * only `build: {target: …}` would replace the context that an earlier file set.
 */
function fillContexts(project: Tree, folder: string): Tree {
  const fill = (build: Tree): Tree =>
    merge(spellOut(build, { context: folder }), { ...build, tag: undefined });
  return reshapeKeys(project, {
    services: (section) => reshapeValues(section, (service) => reshapeKeys(service, { build: fill })),
  });
}

function readDocuments({ path, named_at }: FileReference, folder: string, reader: Reader): Tree[] {
  if (named_at) addToTally(reader.tally, "files", 1, named_at);
  reader.onRead?.(path);
  const expand = (text: string, place: Place): string =>
    interpolate(text, reader.variables, place, reader.notify);
  return parseYaml(readTextFile(path, named_at), path, reader.tally, expand).map((document) => {
    refuseOtherFormat(document);
    return normalize(document, folder, reader.notify);
  });
}

/** Merges a service over the service that it extends. `chain` has the `extends` keys that led here. */
function extend(service: Tree, siblings: Mapping, context: Context, chain: Tree[]): Tree {
  const reference = find(service, "extends");
  if (!reference) return service;
  const { place } = reference;
  if (chain.includes(reference)) {
    const names = [...chain.slice(chain.indexOf(reference)), reference].map((link) =>
      readText(need(link, "service")),
    );
    fail(place, `Services extend each other in a cycle: ${names.join(" → ")}. Remove one extends.`);
  }
  if (chain.length >= maxDepth)
    fail(place, `More than ${maxDepth} services extend each other in a row. Shorten the chain.`);
  const name = readText(need(reference, "service"));
  const file = readKey(reference, "file", readText);
  const services = file === undefined ? siblings : readBases({ path: file, named_at: place }, context);
  const base = services.get(name);
  if (!base)
    fail(
      place,
      `${showPath(file ?? place.file)} has no service ${quote(name)}. ${suggest(name, services.keys())}`,
    );
  addToTally(context.tally, "values", countValues(base), place);
  const inherited = dropResets(extend(base, services, context, [...chain, reference]));
  return { ...merge(inherited, { ...service, tag: undefined }), place: service.place, tag: service.tag };
}

function readBases(file: FileReference, context: Context): Mapping {
  let services = context.bases.get(file.path);
  if (!services) {
    const documents = readDocuments(file, dirname(file.path), context);
    services = readMapping(find(documents.reduce<Tree | undefined>(merge, undefined), "services"));
    context.bases.set(file.path, services);
  }
  return services;
}

/** Looks up the variables that an included project names without `$`, while its own `.env` is still at hand. */
function fillVariables(project: Tree, variables: Variables): Tree {
  const inEach =
    (environment: Reshape): Reshape =>
    (section) =>
      reshapeValues(section, (item) => reshapeKeys(item, { environment }));
  const fillSource = inEach((name) => ({
    ...name,
    variable: name.variable ?? variables.get(readText(name)),
  }));
  return reshapeKeys(project, {
    services: inEach((pairs) =>
      reshapeValues(pairs, (tree, name) => ({ ...tree, value: tree.value ?? variables.get(name) ?? null })),
    ),
    configs: fillSource,
    secrets: fillSource,
  });
}

/** An included project has its own folder and `.env`. Its `name` and top-level `x-multiverse` are dropped. */
function readInclude(item: Tree, context: Context): Tree {
  const entry = toLongForm(item, "path");
  const toFiles = (list: Tree): FileReference[] =>
    readList(toList(list)).map((tree) => {
      if (isRemote(readText(tree)))
        fail(tree.place, "Remote files are not fetched. Download this one and include the copy.");
      return { path: resolveHostPath(tree, context.folder), named_at: tree.place };
    });
  const files = toFiles(need(entry, "path"));
  if (files.length === 0) fail(entry.place, "The list of paths is empty. Name a compose file.");
  const includers = [...context.includers, entry.place.file];
  for (const { path } of files) {
    if (!includers.includes(path)) continue;
    fail(
      entry.place,
      `Files include each other in a cycle: ${[...includers, path].map(showPath).join(" → ")}. Remove one include.`,
    );
  }
  const folder =
    readKey(entry, "project_directory", (tree) => resolveHostPath(tree, context.folder)) ??
    dirname(files[0].path);
  const variables = addEnvFiles(folder, context, readKey(entry, "env_file", toFiles));
  const included = combineFiles(files, folder, { ...context, variables }, includers);
  const shared = new Map(readMapping(fillVariables(included, variables)));
  const settings = shared.get("x-multiverse");
  if (settings)
    context.notify(settings.place, "This has no effect in an included file. Move it to the main file.");
  shared.delete("x-multiverse");
  shared.delete("name");
  return { ...included, value: shared };
}
