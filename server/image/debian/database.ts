import { createHash } from "node:crypto";
import { readBody } from "../spool.ts";
import { createFile, type Folder, findNode, makeFolders, putNode } from "../tree.ts";

/** A package whose files are in a tree. Its texts have one character for each byte, as a tree's names do. */
export interface Package {
  name: string;
  /** Its control files, such as `control` and `postinst`, by name. */
  files: Map<string, Buffer>;
  /** The absolute paths that it ships, in its own order. */
  paths: string[];
}

const DATABASE = "/var/lib/dpkg";

function readLines({ files }: Package, name: string): string[] {
  return (files.get(name)?.toString("latin1") ?? "").split("\n").filter((line) => line.trim());
}

/** A one-line field of the package's `control`, or "" if it has no such field. */
export function readField(item: Package, field: string): string {
  const line = readLines(item, "control").find((line) => line.startsWith(`${field}:`));
  return line?.slice(field.length + 1).trim() ?? "";
}

/** The name by which dpkg's database knows the package. */
function qualifyName(item: Package): string {
  const isShared = readField(item, "Multi-Arch") === "same";
  return isShared ? `${item.name}:${readField(item, "Architecture")}` : item.name;
}

export function findControlFile(item: Package, name: string): string {
  return `${DATABASE}/info/${qualifyName(item)}.${name}`;
}

function formatStatus(root: Folder, item: Package): string[] {
  const conffiles = readLines(item, "conffiles").flatMap((path) => {
    const node = path.startsWith("/") ? findNode(root, path) : undefined;
    if (node?.type !== "file") return [];
    return [` ${path} ${createHash("md5").update(readBody(node.body)).digest("hex")}`];
  });
  return [
    ...readLines(item, "control"),
    "Status: install ok unpacked",
    ...(conffiles.length > 0 ? ["Conffiles:", ...conffiles] : []),
    "",
  ];
}

/** Writes what `dpkg --unpack` would have recorded of these packages, so that `dpkg --configure` can go on from there. */
export function writeDatabase(root: Folder, packages: Package[]): void {
  const texts = new Map<string, string[]>([[`${DATABASE}/info/format`, ["1"]]]);
  function append(path: string, lines: string[]): void {
    texts.set(path, (texts.get(path) ?? []).concat(lines));
  }
  append(`${DATABASE}/triggers/Unincorp`, []);
  for (const item of packages) {
    append(`${DATABASE}/status`, formatStatus(root, item));
    append(
      findControlFile(item, "list"),
      item.paths.map((path) => (path === "/" ? "/." : path)),
    );
    for (const [name, body] of item.files) {
      const mode = /^((pre|post)(inst|rm)|config)$/.test(name) ? 0o755 : 0o644;
      if (name !== "control") putNode(root, findControlFile(item, name), createFile(body, mode));
    }
    for (const line of readLines(item, "triggers")) {
      const [, kind, trigger] = /^\s*interest(\S*)\s+([^\s#]+)/.exec(line) ?? [];
      const listener = qualifyName(item) + (kind === "-noawait" ? "/noawait" : "");
      if (trigger?.startsWith("/")) append(`${DATABASE}/triggers/File`, [`${trigger} ${listener}`]);
      else if (trigger) append(`${DATABASE}/triggers/${trigger}`, [listener]);
    }
  }
  makeFolders(root, `${DATABASE}/updates`);
  for (const [path, lines] of texts)
    putNode(root, path, createFile(Buffer.from(lines.map((line) => `${line}\n`).join(""), "latin1")));
}
