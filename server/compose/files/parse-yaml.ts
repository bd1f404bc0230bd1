import {
  type Alias,
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseAllDocuments,
  type Scalar,
  visit,
  type YAMLError,
  type YAMLMap,
} from "yaml";
import { addToTally, maxDepth, type Tally } from "./limits.ts";
import { isHarmless, type Repair, repairYaml } from "./loose-yaml.ts";
import { fail, type Place, quote } from "./place.ts";
import { type Mapping, readMapping, type Tree } from "./tree.ts";

interface Source {
  lines: LineCounter;
  /** The node that each alias refers to. */
  targets: Map<Alias, Node | undefined>;
  tally: Tally;
  interpolate(text: string, place: Place): string;
}

/** Bounds the time that a file with very many repairs can take. */
const maxReparsedCharacters = 8_000_000;
const tooDeep = `Values nest more than ${maxDepth} deep. Flatten them, and check that no anchor contains its own alias.`;

/** The documents of a YAML file, with aliases and merge keys expanded and each value interpolated. */
export function parseYaml(
  text: string,
  file: string,
  tally: Tally,
  interpolate: Source["interpolate"],
): Tree[] {
  const { documents, lines } = parseDocuments(text, file);
  const targets: Source["targets"] = new Map();
  const anchors = new Map<string, Node>();
  return documents.map((document) => {
    visit(document, {
      Node(_key, node) {
        if (isAlias(node)) targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
    return expand(document.contents, { file, line: 1, key: "" }, 0, { lines, targets, tally, interpolate });
  });
}

/** Parses the text, and parses it again after each repair of something that only Compose's parser accepts. */
function parseDocuments(original: string, file: string): { documents: Document[]; lines: LineCounter } {
  let repair: Repair = { text: original, end: -1 };
  let complaint = { line: 1, message: "" };
  for (let parsed = 0; ; parsed += repair.text.length) {
    const { text, end } = repair;
    const lines = new LineCounter();
    // The library's searches for duplicate keys and for anchors take quadratic time, so both are done by us.
    const options = { schema: "failsafe", lineCounter: lines, uniqueKeys: false, prettyErrors: false };
    const documents = parseAllDocuments(text, options);
    const [first] = documents.flatMap((document) =>
      document.errors.filter((error) => !isHarmless(error)).map((error) => ({ document, error })),
    );
    if (!first) return { documents, lines };
    const { document, error } = first;
    // An error within the last repair shows that the value was really broken, so the earlier complaint stands.
    const isNew = error.pos[0] > end || text.startsWith("\\'", error.pos[0]);
    if (isNew) {
      const { line } = lines.linePos(error.pos[0]);
      complaint = { line, message: explainSyntax(error, text.split("\n")[line - 1] ?? "") };
    }
    const next = isNew && parsed < maxReparsedCharacters && repairYaml(text, document, error);
    repair = next || fail({ file, line: complaint.line, key: "" }, complaint.message);
  }
}

function explainSyntax({ code, message }: YAMLError, line: string): string {
  if (line.includes("\u00a0")) return "Invalid YAML: this line has a no-break space. Type a plain one.";
  if (line.startsWith("```")) return "Invalid YAML: this line is a Markdown fence. Remove both fences.";
  if (code === "RESOURCE_EXHAUSTION") return tooDeep;
  if (code === "TAB_AS_INDENT") return "YAML does not allow tabs as indentation. Use spaces.";
  const remedy =
    code === "BAD_DQ_ESCAPE"
      ? "Double the backslash, or use single quotes."
      : 'Check the indentation, quotes and brackets here, and quote text that contains ": ".';
  return `Invalid YAML: ${message.slice(0, 200)}. ${remedy}`;
}

function locate(node: unknown, parent: Place, key: string, source: Source): Place {
  const line = isNode(node) && node.range ? source.lines.linePos(node.range[0]).line : parent.line;
  return { file: parent.file, line, key };
}

function follow(node: unknown, place: Place, source: Source): unknown {
  if (!isAlias(node)) return node;
  const remedy = `Define &${node.source} above it, or quote the text if it is not an alias.`;
  return source.targets.get(node) ?? fail(place, `The alias *${node.source} has no anchor. ${remedy}`);
}

function expand(written: unknown, place: Place, depth: number, source: Source): Tree {
  if (depth > maxDepth) fail({ ...place, key: "" }, tooDeep);
  addToTally(source.tally, "values", 1, place);
  const node = follow(written, place, source);
  const tag = isNode(node) ? node.tag : undefined;
  if (tag === "!reset") return { value: null, place, tag: "reset" };
  if (tag?.startsWith("!") && tag !== "!override" && tag !== "!") {
    fail(place, `The tag ${tag} is unknown. Use !reset or !override, or quote text that starts with "!".`);
  }
  const tree: Tree = { value: null, place, tag: tag === "!override" ? "override" : undefined };
  if (isScalar(node)) return { ...tree, ...expandScalar(node, place, source) };
  if (isMap(node)) return { ...tree, value: expandMapping(node, place, depth, source) };
  if (!isSeq(node)) return tree;
  const items = node.items.map((item) =>
    expand(item, locate(item, place, place.key, source), depth + 1, source),
  );
  return { ...tree, value: items };
}

function expandScalar(node: Scalar, place: Place, source: Source): Pick<Tree, "value" | "is_number"> {
  const text = node.source ?? "";
  if (node.type === "PLAIN" && !node.tag?.endsWith(":str")) {
    if (/^(|~|null|Null|NULL)$/.test(text)) return { value: null };
    if (/^(True|TRUE|False|FALSE)$/.test(text)) return { value: text.toLowerCase() };
    const number = respellNumber(text);
    if (number !== undefined) return { value: number, is_number: true };
  }
  const value = source.interpolate(text, place);
  addToTally(source.tally, "characters", Math.max(text.length, value.length), place);
  if (value.includes("\0")) fail(place, "The text contains a NUL character. Remove it.");
  return { value };
}

/** Docker reads bare numbers as numbers, so that 0440 is octal and 1.10 reaches a container as 1.1. */
function respellNumber(text: string): string | undefined {
  if (text.length > 19 || !/^[-+]?\d/.test(text)) return undefined;
  const sign = text.startsWith("-") ? "-" : "";
  const digits = text.replace(/^[-+]|_/g, "").replace(/^0(?=[0-7]+$)/, "0o");
  if (/^(\d+|0x[\da-f]+|0o[0-7]+|0b[01]+)$/i.test(digits))
    return String(sign ? -BigInt(digits) : BigInt(digits));
  return /^\d+\.\d*$/.test(digits) ? sign + Number(digits) : undefined;
}

function expandMapping(node: YAMLMap, place: Place, depth: number, source: Source): Mapping {
  const own: Mapping = new Map();
  const inherited: Mapping = new Map();
  for (const pair of node.items) {
    const here = locate(pair.key, place, place.key, source);
    const key = follow(pair.key, here, source);
    if (!isScalar(key)) fail(here, 'A key must be text. Put quotes around a value that starts with "{".');
    const name = key.source ?? "";
    addToTally(source.tally, "characters", name.length, here);
    if (name === "<<" && key.type === "PLAIN") {
      const merged = expand(pair.value, here, depth + 1, source);
      for (const mapping of Array.isArray(merged.value) ? merged.value : [merged]) {
        for (const entry of readMapping(mapping)) if (!inherited.has(entry[0])) inherited.set(...entry);
      }
      continue;
    }
    const earlier = own.get(name);
    if (earlier)
      fail(here, `The key ${quote(name)} is already on line ${earlier.place.line}. Keep one of the two.`);
    const path = place.key ? `${place.key}.${name}` : name;
    own.set(name, expand(pair.value, { ...here, key: path }, depth + 1, source));
  }
  return new Map([...inherited, ...own]);
}
