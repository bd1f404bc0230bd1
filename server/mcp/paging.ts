// Bounds what a tool replies, since all of it goes into an agent's context. Whatever is left out is said to be.

/** The most characters of JSON in the list of one reply. */
export const PAGE_CHARACTERS = 20_000;
const MOST_TEXT_CHARACTERS = 2000;
const MOST_ITEMS = 64;
const MOST_DEPTH = 8;

export interface Page {
  items: unknown[];
  /** The `offset` that gives the next page. The last page has none. */
  next_offset?: number;
}

/** Shortens long texts and lists within a value. `scale` lowers both limits. */
function shorten(value: unknown, scale: number, depth = 0): unknown {
  const [mostCharacters, mostItems] = [MOST_TEXT_CHARACTERS, MOST_ITEMS].map((most) =>
    Math.ceil(most * scale),
  );
  if (typeof value === "string" && value.length > mostCharacters)
    return `${value.slice(0, mostCharacters)}… (${value.length - mostCharacters} more characters)`;
  if (typeof value !== "object" || value === null) return value;
  if (depth === MOST_DEPTH) return "… (nested too deeply)";
  const entries = Object.entries(value);
  const kept = entries
    .slice(0, mostItems)
    .map(([key, item]) => [shorten(key, 1), shorten(item, scale, depth + 1)] as [string, unknown]);
  if (entries.length > mostItems) kept.push(["…", `… (${entries.length - mostItems} more)`]);
  return Array.isArray(value) ? kept.map(([, item]) => item) : Object.fromEntries(kept);
}

/** Gives the value, shortened as much as it takes to fit in a page. */
export function fitInPage(value: unknown): unknown {
  for (let scale = 1; ; scale /= 2) {
    const short = shorten(value, scale);
    if (scale * MOST_ITEMS <= 1 || (JSON.stringify(short) ?? "").length <= PAGE_CHARACTERS) return short;
  }
}

/** Makes a page from `items`, which begin at `offset` in a list of `total`. */
export function toPage(items: unknown[], offset: number, total: number): Page {
  const page: unknown[] = [];
  let size = 0;
  for (const item of items) {
    const short = fitInPage(item);
    size += JSON.stringify(short).length + 1;
    if (page.length > 0 && size > PAGE_CHARACTERS) break;
    page.push(short);
  }
  const next = offset + page.length;
  return { items: page, ...(next < total && { next_offset: next }) };
}

export function slicePage(all: unknown[], offset = 0): Page & { total: number } {
  return { total: all.length, ...toPage(all.slice(offset), offset, all.length) };
}
