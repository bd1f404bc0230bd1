import { mkdirSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { MultiverseError } from "../../../protocol/errors.ts";
import { explainFullDisk, isDiskFull } from "../../host/disk.ts";
import { type Budget, createBudget, findBudgetBytes } from "./budget.ts";

export const STORE_FORMAT = 2;

// Inputs and decisions are the data. Steps, events, marks, screens and samples record what followed from them,
// and snapshots and inspections are a cache. Keys of rows that can be deleted are never used again, as caches hold them.
const SCHEMA = `
  CREATE TABLE multiverses (id TEXT PRIMARY KEY, manifest TEXT NOT NULL);
  CREATE TABLE timelines (
    key INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, multiverse TEXT NOT NULL,
    parent INTEGER, fork_step INTEGER NOT NULL, input TEXT);
  CREATE INDEX timelines_by_multiverse ON timelines (multiverse);
  CREATE TABLE decisions (
    timeline INTEGER, step INTEGER, commands BLOB NOT NULL, state TEXT NOT NULL, UNIQUE (timeline, step));
  CREATE TABLE steps (
    timeline INTEGER, step INTEGER, ns INTEGER NOT NULL, digest BLOB NOT NULL, events INTEGER NOT NULL,
    PRIMARY KEY (timeline, step)) WITHOUT ROWID;
  CREATE TABLE events (
    owner INTEGER, position INTEGER, step INTEGER NOT NULL, ns INTEGER NOT NULL, kind TEXT NOT NULL,
    name TEXT NOT NULL, container TEXT, stream TEXT, process TEXT, path TEXT,
    text TEXT, unterminated INTEGER, fields TEXT, input_hash TEXT,
    PRIMARY KEY (owner, position)) WITHOUT ROWID;
  CREATE TABLE kept_lists (key INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, length INTEGER NOT NULL);
  CREATE TABLE marks (timeline INTEGER, step INTEGER, type TEXT NOT NULL, subject TEXT NOT NULL, value);
  CREATE INDEX marks_by_timeline ON marks (timeline, step);
  CREATE INDEX marks_by_subject ON marks (subject, type);
  CREATE TABLE screens (timeline INTEGER, step INTEGER, terminal TEXT NOT NULL, bytes BLOB NOT NULL);
  CREATE INDEX screens_by_timeline ON screens (timeline, step);
  CREATE TABLE samples (timeline INTEGER, step INTEGER, profiler TEXT NOT NULL, records BLOB NOT NULL);
  CREATE INDEX samples_by_timeline ON samples (timeline, profiler, step);
  CREATE TABLE snapshots (
    key INTEGER PRIMARY KEY AUTOINCREMENT, timeline INTEGER NOT NULL, step INTEGER NOT NULL,
    boot TEXT NOT NULL, complete INTEGER NOT NULL DEFAULT 0);
  CREATE INDEX snapshots_by_timeline ON snapshots (timeline, step);
  CREATE TABLE inspections (key TEXT PRIMARY KEY, file TEXT NOT NULL, size INTEGER NOT NULL) WITHOUT ROWID;
`;

/** The first makes format 1, and each of the others the next format from the one before. */
const UPGRADES = [
  SCHEMA,
  `ALTER TABLE steps ADD COLUMN output INTEGER NOT NULL DEFAULT 0;
   CREATE INDEX timelines_by_parent ON timelines (parent, fork_step);`,
];

type Value = string | number | Uint8Array | null | undefined;

/** Everything under MULTIVERSE_HOME. Several processes may have it open at once. */
export interface Store {
  /** The path of a folder in the home, which exists. */
  folder(name: "snapshots" | "files" | "parts" | "explorations" | "used"): string;
  budget: Budget;
  get<Row>(sql: string, ...values: Value[]): Row | undefined;
  all<Row>(sql: string, ...values: Value[]): Row[];
  iterate<Row>(sql: string, ...values: Value[]): IterableIterator<Row>;
  /** Gives the key of the row inserted, if any. */
  run(sql: string, ...values: Value[]): number;
  /** All or nothing, and alone among writers. */
  write<T>(work: () => T): T;
  /** Gives the space of deleted rows back to the file system, if that is worth rewriting the store for. */
  shrink(): void;
  close(): void;
}

function openDatabase(home: string): Database.Database {
  mkdirSync(home, { recursive: true });
  const database = new Database(join(home, "store.sqlite"), { timeout: 60_000 });
  database.pragma("journal_mode = WAL");
  // A commit survives the death of the process; a power cut can lose the last few, but damages nothing.
  database.pragma("synchronous = NORMAL");
  database
    .transaction(() => {
      const format = database.pragma("user_version", { simple: true }) as number;
      if (format < STORE_FORMAT) {
        database.exec(`${UPGRADES.slice(format).join("")} PRAGMA user_version = ${STORE_FORMAT}`);
      } else if (format > STORE_FORMAT) {
        throw new MultiverseError(
          "setup",
          `A newer release wrote the store in ${home}, in format ${format}. Upgrade, or set MULTIVERSE_HOME to another folder.`,
        );
      }
    })
    .immediate();
  return database;
}

export function openStore(home: string): Store {
  const budgetBytes = findBudgetBytes();
  let database: Database.Database;
  try {
    database = openDatabase(home);
  } catch (error) {
    if (error instanceof MultiverseError || isDiskFull(error)) throw explainFullDisk(error, home);
    const cause = (error as Error).message;
    throw new MultiverseError(
      "setup",
      `Cannot open the store in ${home} (${cause}). Check its permissions, or set MULTIVERSE_HOME to another folder.`,
    );
  }
  const statements = new Map<string, Database.Statement>();

  function prepare(sql: string): Database.Statement {
    const statement = statements.get(sql) ?? database.prepare(sql);
    // Filters make many shapes of query, and none is worth keeping for ever.
    if (statements.size > 500) statements.clear();
    statements.set(sql, statement);
    return statement;
  }

  const store: Store = {
    budget: createBudget(() => store, budgetBytes),
    folder(name) {
      mkdirSync(join(home, name), { recursive: true });
      return join(home, name);
    },
    get: <Row>(sql: string, ...values: Value[]) => prepare(sql).get(values) as Row | undefined,
    all: <Row>(sql: string, ...values: Value[]) => prepare(sql).all(values) as Row[],
    iterate: <Row>(sql: string, ...values: Value[]) => prepare(sql).iterate(values) as IterableIterator<Row>,
    run: (sql, ...values) => Number(prepare(sql).run(values).lastInsertRowid),
    write: (work) => database.transaction(work).immediate(),
    shrink() {
      const count = (pragma: string): number => database.pragma(pragma, { simple: true }) as number;
      try {
        if (count("freelist_count") > count("page_count") / 4) database.exec("VACUUM");
        database.pragma("wal_checkpoint(TRUNCATE)");
      } catch (error) {
        if (!isDiskFull(error)) throw error;
      }
    },
    close: () => void database.close(),
  };
  return store;
}
