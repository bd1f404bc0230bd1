const LINE_WIDTH = 80;
const INDENT = "    ";

/**
 * Converts a value to JSON data. Unlike `JSON.stringify`, it never fails, and it keeps the contents of maps
 * and sets.
 */
export function toJson(value: unknown, parents: unknown[] = []): unknown {
  if (typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value : null;
  if (value === undefined || value === null) return null;
  if (typeof value !== "object" || value instanceof Error || value instanceof RegExp)
    return describeAtom(value);
  if (parents.includes(value)) return "[Circular]";
  const inner = [...parents, value];
  if (hasToJson(value)) return toJson(value.toJSON(), inner);
  const items = listItems(value);
  if (items) return items.map((item) => toJson(item, inner));
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(entries.map(([key, item]) => [key, toJson(item, inner)]));
}

/** Formats a value as a console would. */
export function inspect(value: unknown, parents: unknown[] = []): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value !== "object" || value === null || value instanceof Error || value instanceof RegExp) {
    return describeAtom(value);
  }
  if (parents.includes(value)) return "[Circular]";
  const inner = [...parents, value];
  const tag = findTag(value);
  const label = tag ? `${tag} ` : "";
  if (hasToJson(value)) return label + inspect(value.toJSON(), inner);
  const items = listItems(value)?.map((item) => inspect(item, inner));
  if (items) return label + layOut("[", items, "]", parents.length);
  const entries = Object.entries(value).map(
    ([key, item]) => `${/^[a-z_$][\w$]*$/i.test(key) ? key : JSON.stringify(key)}: ${inspect(item, inner)}`,
  );
  return label + layOut("{", entries, "}", parents.length);
}

/** Describes a value in a few words, for an error message. */
export function describeBriefly(value: unknown): string {
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  if (typeof value === "object" && value !== null) {
    const tag = findTag(value) ?? "object";
    return `${/^[aeio]/i.test(tag) ? "an" : "a"} ${tag}`;
  }
  const text = inspect(value);
  return text.length > 40 ? `${text.slice(0, 40)}…` : text;
}

function describeAtom(value: unknown): string {
  return typeof value === "function" ? `[Function ${value.name || "anonymous"}]` : String(value);
}

function findTag(value: object): string | undefined {
  return value instanceof Date ? "Date" : Reflect.get(value, Symbol.toStringTag);
}

function hasToJson(value: object): value is { toJSON(): unknown } {
  return typeof Reflect.get(value, "toJSON") === "function";
}

function listItems(value: object): unknown[] | undefined {
  const listed =
    Array.isArray(value) || value instanceof Set || value instanceof Map || ArrayBuffer.isView(value);
  return listed ? Array.from(value as Iterable<unknown>) : undefined;
}

function layOut(open: string, parts: string[], close: string, depth: number): string {
  const line = parts.join(", ");
  if (line.length + depth * INDENT.length <= LINE_WIDTH && !line.includes("\n")) return open + line + close;
  return `${open}\n${INDENT}${parts.join(",\n").replaceAll("\n", `\n${INDENT}`)}\n${close}`;
}
