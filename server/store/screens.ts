import type { Store } from "./database.ts";
import type { Moment } from "./moments.ts";

/** Records the bytes that terminals were sent in one step. */
export function insertScreens(
  store: Store,
  { timeline, step }: Moment,
  screens: { terminal: string; bytes: Uint8Array }[],
): void {
  for (const { terminal, bytes } of screens)
    store.run("INSERT INTO screens VALUES (?, ?, ?, ?)", timeline.key, step, terminal, bytes);
}

/** Reads what a terminal was sent after `from` and up to `to`, within the timeline of `to`. */
export function readScreen(store: Store, terminal: string, from: Moment, to: Moment): Buffer {
  const rows = store.all<{ bytes: Buffer }>(
    "SELECT bytes FROM screens WHERE timeline = ? AND step > ? AND step <= ? AND terminal = ? ORDER BY step, rowid",
    to.timeline.key,
    from.step,
    to.step,
    terminal,
  );
  return Buffer.concat(rows.map(({ bytes }) => bytes));
}
