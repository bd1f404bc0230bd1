import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { packageFolder } from "../../server/host/folders.ts";
import { makeFolder } from "../support/session.ts";

/** What the page's state in the fixtures is filed under. */
export const PAGE_SCOPE = { folder: "/notebooks", system: "shop" };

/** SQL that makes the same database again. */
export function dumpStore(store) {
  const lines = [`PRAGMA user_version = ${store.get("PRAGMA user_version").user_version};`];
  const objects = store.all("SELECT type, name, sql FROM sqlite_schema WHERE sql IS NOT NULL");
  const counters = objects.find(({ name }) => name === "sqlite_sequence");
  const own = objects.filter((object) => object !== counters);
  lines.push(...own.map(({ sql }) => `${sql};`));
  for (const { name } of [...own.filter(({ type }) => type === "table"), counters]) {
    const columns = store.all("SELECT name FROM pragma_table_info(?)", name);
    const values = columns.map((column) => `quote("${column.name}")`).join(" || ',' || ");
    if (name === counters.name) lines.push(`DELETE FROM ${name};`);
    for (const { row } of store.all(`SELECT ${values} AS row FROM ${name}`))
      lines.push(`INSERT INTO ${name} VALUES (${row});`);
  }
  return `${lines.join("\n")}\n`;
}

export const FIXTURES = join(packageFolder, "test/fixtures/formats");

/** One for each release that changed a format. */
export const HOMES = readdirSync(FIXTURES).filter((name) => name.startsWith("home-"));

export function readFixture(...names) {
  return readFileSync(join(FIXTURES, ...names), "utf8");
}

/** A new home as that release left it, but for its parts and snapshots. `sql` runs on it first. */
export function restoreHome(name, sql = "") {
  const home = makeFolder();
  cpSync(join(FIXTURES, name), home, { recursive: true });
  const database = new Database(join(home, "store.sqlite"));
  database.exec(`BEGIN; ${readFixture(name, "store.sql")} COMMIT; ${sql}`);
  database.close();
  return { home, moments: JSON.parse(readFixture(name, "moments.json")) };
}
