import { mkdirSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { MultiverseError } from "../../protocol/errors.ts";
import { explainFullDisk, isDiskFull } from "../host/disk.ts";
import { type Budget, createBudget, findBudgetBytes } from "./budget.ts";
import { UPGRADES } from "./schema.ts";

export const STORE_FORMAT: number = UPGRADES.length;

type Value = string | number | Uint8Array | null | undefined;

/** Everything under MULTIVERSE_HOME. Several processes may have it open at once. */
export interface Store {
  /** The path of the home. */
  home: string;
  /** Gives the path of a folder in the home, and makes the folder if need be. */
  folder(name: "snapshots" | "files" | "parts" | "explorations" | "used"): string;
  budget: Budget;
  /** Gives the first row of a query. Only the files of this folder write SQL. */
  get<Row>(sql: string, ...values: Value[]): Row | undefined;
  all<Row>(sql: string, ...values: Value[]): Row[];
  iterate<Row>(sql: string, ...values: Value[]): IterableIterator<Row>;
  /** Gives the key of the row inserted, if any. */
  run(sql: string, ...values: Value[]): number;
  /** Runs `work` in a transaction, during which no other process writes. */
  write<T>(work: () => T): T;
  /** Whether deleted rows take so much of the database that `compact` is worth its time. */
  isWasteful(): boolean;
  /** Empties the write-ahead log into the database. Gives false if a full disk or another process prevents it. */
  checkpoint(): boolean;
  /** Rewrites the database, so that no byte of a deleted row is left. Gives false as `checkpoint` does. */
  compact(): boolean;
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
    // Filters make many shapes of query, so the cache of statements must not grow for ever.
    if (statements.size > 500) statements.clear();
    statements.set(sql, statement);
    return statement;
  }

  function tidy({ rewrite }: { rewrite: boolean }): boolean {
    try {
      if (rewrite) database.exec("VACUUM");
      return database.pragma("wal_checkpoint(TRUNCATE)", { simple: true }) === 0;
    } catch (error) {
      if (isDiskFull(error) || (error as NodeJS.ErrnoException).code === "SQLITE_BUSY") return false;
      throw error;
    }
  }

  const store: Store = {
    home,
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
    isWasteful() {
      const count = (pragma: string): number => database.pragma(pragma, { simple: true }) as number;
      return count("freelist_count") > count("page_count") / 4;
    },
    checkpoint: () => tidy({ rewrite: false }),
    compact: () => tidy({ rewrite: true }),
    close: () => void database.close(),
  };
  return store;
}
