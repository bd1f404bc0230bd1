import { findBoundary } from "../files/boundary.ts";
import { isRemote } from "../files/normalize.ts";
import { fail, quote, showPath } from "../files/place.ts";
import { findOnHost } from "../files/text.ts";
import {
  failExpecting,
  find,
  findFilled,
  isSet,
  need,
  readKey,
  readList,
  readMapping,
  readText,
  type Tree,
} from "../files/tree.ts";
import type { ImageRequest } from "./project.ts";
import type { Scope } from "./scope.ts";

export function readImage(name: string, service: Tree, scope: Scope): ImageRequest {
  const image = findFilled(service, "image");
  const tag = image && readText(image);
  const build = find(service, "build");
  const debian = find(service, "x-multiverse", "debian");
  const archive = find(service, "x-multiverse", "archive");
  const pull = readPullPolicy(findFilled(service, "pull_policy"), scope);
  const platform = findFilled(service, "platform");
  if (platform && !/^(linux|(linux\/)?(amd64|x86_64)(\/v[123])?)$/.test(readText(platform))) {
    scope.notify(platform.place, "This has no effect: the guest runs linux/amd64 images only.");
  }
  if (debian && archive) fail(archive.place, "A service takes either debian or archive. Remove one.");
  const unused = debian ? (build ?? image) : archive && build;
  if (unused) scope.notify(unused.place, "This has no effect: x-multiverse supplies the image.");

  if (debian) {
    const packages = [...new Set(readList(debian).map(readPackage))].sort();
    return { source: { type: "debian", packages }, place: debian.place };
  }
  if (archive)
    return { source: { type: "archive", path: readText(archive), name: tag }, place: archive.place };
  if (build && findBoundary()) {
    const problem = "A launch builds nothing, since a build runs outside the guest";
    if (!image) fail(build.place, `${problem}. Build and push the image, and name it with "image".`);
    scope.notify(build.place, `${problem}, so the image is used as it is.`);
  } else if (build) {
    const context = readText(need(build, "context"));
    if (isRemote(context) || findOnHost(context, build.place)?.isDirectory()) {
      return readBuild(build, context, tag ?? `${scope.name}-${name}`.toLowerCase(), tag ?? name, scope);
    }
    const problem = `The build context ${showPath(context)} is not a folder`;
    if (!image) fail(build.place, `${problem}. Correct the path.`);
    scope.notify(build.place, `${problem}, so the image is used as it is.`);
  }
  if (!image)
    fail(
      service.place,
      'The service has no image. Add "image", "build" or "x-multiverse: {debian: [PACKAGE]}".',
    );
  return { source: { type: "engine", name: readText(image), pull }, place: image.place };
}

function readPackage(tree: Tree): string {
  const name = readText(tree);
  if (/^[a-z\d][a-z\d+.-]+$/.test(name)) return name;
  return fail(
    tree.place,
    `${quote(name)} is not the name of a Debian package. List them as [redis-server, curl].`,
  );
}

function readPullPolicy(tree: Tree | undefined, scope: Scope): "missing" | "always" | "never" {
  if (!tree) return "missing";
  const policy = readText(tree);
  if (policy === "always" || policy === "never") return policy;
  if (/^(refresh|daily|weekly|every_\w+)$/.test(policy)) {
    scope.notify(
      tree.place,
      "Images are not refreshed on a schedule: this one is pulled only if it is missing.",
    );
  } else if (!["missing", "if_not_present", "build"].includes(policy)) {
    failExpecting(tree, "always, never, missing or build");
  }
  return "missing";
}

function readBuild(build: Tree, context: string, tag: string, name: string, scope: Scope): ImageRequest {
  const readPairs = (key: string, fallback: (name: string) => string | undefined): Record<string, string> =>
    Object.fromEntries(
      [...readMapping(find(build, key))].flatMap(([name, tree]) => {
        const value = isSet(tree) ? readText(tree) : fallback(name);
        return value === undefined ? [] : [[name, value]];
      }),
    );
  const readOption = (key: string): string | undefined => readKey(build, key, readText) || undefined;
  const dockerfile = readOption("dockerfile");
  const dockerfile_inline = readOption("dockerfile_inline");
  if (dockerfile && dockerfile_inline)
    fail(build.place, "A build takes either dockerfile or dockerfile_inline. Remove one.");
  return {
    source: {
      type: "build",
      name: tag,
      context,
      dockerfile,
      dockerfile_inline,
      args: readPairs("args", (name) => scope.variables.get(name)),
      target: readOption("target"),
      network: readOption("network"),
      labels: readPairs("labels", () => ""),
    },
    name,
    place: build.place,
  };
}
