export interface Table {
  columns: string[];
  rows: string[][];
}

const MAX_COLUMNS = 10;
const MAX_ROWS = 200;

function isFlatRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return false;
  return Object.values(value).every((field) => typeof field !== "object" || field === null);
}

/** Gives a table for a short array of flat records, and undefined for any other value. */
export function toTable(value: unknown): Table | undefined {
  if (!Array.isArray(value) || value.length > MAX_ROWS || !value.every(isFlatRecord)) return undefined;
  const columns = [...new Set(value.flatMap(Object.keys))];
  if (columns.length === 0 || columns.length > MAX_COLUMNS) return undefined;
  const rows = value.map((record) =>
    columns.map((key) => (Object.hasOwn(record, key) ? String(record[key]) : "")),
  );
  return { columns, rows };
}

/** Shortens a SHA-256 to its first 12 digits, as Docker does. Any other text is returned unchanged. */
export function shortenHash(text: string): string {
  return /^(?:sha256:)?([0-9a-f]{12})[0-9a-f]{52}$/.exec(text)?.[1].concat("…") ?? text;
}
