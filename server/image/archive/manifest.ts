import { z } from "zod";
import { MultiverseError } from "../../../protocol/errors.ts";
import { sha256 } from "../../host/cache.ts";
import { FormatError } from "../limits.ts";
import { createPlatformError, formatPlatform, PLATFORMS } from "../platform.ts";
import { isSameImageName } from "../reference.ts";
import { readBody } from "../spool.ts";
import { type ConfigFile, configFile } from "./config.ts";
import type { Members } from "./members.ts";

/** One image of an archive. */
export interface Manifest {
  /** The digest of the image's config, which covers the layers too. */
  id: string;
  names: string[];
  platform: string;
  config: ConfigFile;
  /** The names of the layers' files in the archive, lowest layer first. */
  layers: string[];
}

const MAX_JSON = 8 * 2 ** 20;
const MAX_MANIFESTS = 1000;
const NAME_ANNOTATIONS = ["io.containerd.image.name", "org.opencontainers.image.ref.name"];

const descriptor = z.object({
  digest: z.string().regex(/^sha(256|512):[\da-f]+$/),
  mediaType: z.string().nullish(),
  annotations: z.record(z.string(), z.string()).nullish(),
  platform: z.object({ os: z.string().nullish(), architecture: z.string().nullish() }).nullish(),
});
type Descriptor = z.infer<typeof descriptor>;
/** An OCI index, which has `manifests`, or an OCI manifest, which has `config` and `layers`. */
const ociFile = z.object({
  manifests: z.array(descriptor).nullish(),
  config: descriptor.nullish(),
  layers: z.array(descriptor).nullish(),
});
const dockerFile = z
  .array(
    z.object({
      Config: z.string(),
      RepoTags: z.array(z.string()).nullish(),
      Layers: z.array(z.string()).nullish(),
    }),
  )
  .max(MAX_MANIFESTS);

function readJson<T>(members: Members, name: string, schema: z.ZodType<T>): { value: T; digest: string } {
  const extent = members(name);
  if (!extent) throw new FormatError(`it lacks ${name}`);
  if (extent.length > MAX_JSON) throw new FormatError(`${name} is too large`);
  const bytes = readBody(extent);
  const digest = sha256(bytes);
  const promised = /(?:^|sha256\/)([\da-f]{64})(?:\.json)?$/.exec(name)?.[1];
  if (promised && promised !== digest) throw new FormatError(`${name} does not match its digest`);
  try {
    return { value: schema.parse(JSON.parse(bytes.toString())), digest };
  } catch (error) {
    const issue = error instanceof z.ZodError && error.issues[0];
    throw new FormatError(
      issue ? `${name} has a bad value at "${issue.path.join(".")}"` : `${name} is not JSON`,
    );
  }
}

function readManifest(members: Members, configName: string, layers: string[], names: string[]): Manifest {
  const { value: config, digest } = readJson(members, configName, configFile);
  return { id: digest, names, platform: formatPlatform(config.os, config.architecture), config, layers };
}

function locateBlob({ digest }: { digest: string }): string {
  return `blobs/${digest.replace(":", "/")}`;
}

/** Whether a manifest's config and layers are all in the archive. */
function isComplete(members: Members, file: string): boolean {
  const { config, layers } = readJson(members, file, ociFile).value;
  return [...(config ? [config] : []), ...(layers ?? [])].every((blob) => members(locateBlob(blob)));
}

/**
 * The entries of an index that were saved. An index lists every platform, and containerd also writes the manifests
 * of platforms whose blobs it never pulled. If no platform is complete they all stay, so that the error names a blob.
 */
function listSaved(members: Members, entries: Descriptor[]): Descriptor[] {
  // Attestations are for the platform "unknown".
  const present = entries.filter((entry) => members(locateBlob(entry)) && entry.platform?.os !== "unknown");
  const complete = present.filter((entry) => !entry.platform || isComplete(members, locateBlob(entry)));
  const findName = ({ annotations }: Descriptor): string =>
    NAME_ANNOTATIONS.map((key) => annotations?.[key]).join();
  const completeNames = new Set(complete.map(findName));
  return present.filter((entry) => complete.includes(entry) || !completeNames.has(findName(entry)));
}

function readOciLayout(members: Members): Manifest[] {
  const found: Manifest[] = [];
  const pending = [{ file: "index.json", names: [] as string[] }];
  for (const { file, names } of pending) {
    const { manifests, config, layers } = readJson(members, file, ociFile).value;
    // Signatures and other artifacts have configs of other types.
    if (config && /\.image\.(config\.)?v1\+json$/.test(config.mediaType ?? ".image.v1+json")) {
      found.push(readManifest(members, locateBlob(config), (layers ?? []).map(locateBlob), names));
    }
    if (pending.length + (manifests?.length ?? 0) > MAX_MANIFESTS)
      throw new FormatError(`it has over ${MAX_MANIFESTS} manifests`);
    for (const child of listSaved(members, manifests ?? [])) {
      const own = NAME_ANNOTATIONS.flatMap((key) => child.annotations?.[key] ?? []);
      pending.push({ file: locateBlob(child), names: [...names, ...own] });
    }
  }
  return found;
}

/**
 * Lists an archive's images, from Docker's layout and from OCI's. Recent versions of `docker save` write
 * both.
 */
export function readManifests(members: Members): Manifest[] {
  const saved = members("manifest.json") ? readJson(members, "manifest.json", dockerFile).value : [];
  const found = [
    ...saved.map((entry) => readManifest(members, entry.Config, entry.Layers ?? [], entry.RepoTags ?? [])),
    ...(members("index.json") ? readOciLayout(members) : []),
  ];
  if (found.length === 0) throw new FormatError("no manifest.json or index.json in it names an image");
  return found;
}

export function chooseManifest(manifests: Manifest[], subject: string, name?: string): Manifest {
  const listNames = (): string => {
    const firsts = manifests.filter(
      ({ id }, index) => manifests.findIndex((other) => other.id === id) === index,
    );
    return [...new Set(firsts.map(({ names, id }) => names[0] ?? `sha256:${id}`))].join(", ");
  };
  const named = manifests.filter(
    ({ names, id }) =>
      !name || name === `sha256:${id}` || names.some((other) => isSameImageName(name, other)),
  );
  // When the archive holds only one image, that image is used even if the service gives another name.
  const isOnlyOne = !listNames().includes(", ");
  const candidates = named.length === 0 && isOnlyOne ? manifests : named;
  if (candidates.length === 0) {
    throw new MultiverseError("input", `${subject} has no image named ${name}. Name one of: ${listNames()}.`);
  }
  const platform = PLATFORMS.find((wanted) => candidates.some((manifest) => manifest.platform === wanted));
  if (!platform)
    throw createPlatformError(
      subject,
      candidates.map((manifest) => manifest.platform),
    );
  const [first, ...others] = candidates
    .filter((manifest) => manifest.platform === platform)
    .sort((a, b) => Number(Boolean(a.config.variant)) - Number(Boolean(b.config.variant)));
  if (others.some(({ id, config }) => id !== first.id && config.variant === first.config.variant)) {
    throw new MultiverseError(
      "input",
      `${subject} holds several images. Set the service's image to one of: ${listNames()}.`,
    );
  }
  return first;
}
