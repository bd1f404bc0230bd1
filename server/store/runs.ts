// The service's runs are in `service/runs.sqlite`, apart from the store, with a format of their own. The folder
// `service` also has the key, and each run's notebooks.
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import type { Label } from "../../display/triage.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { TriageReport } from "../../protocol/exploration.ts";
import type { MomentRef } from "../../protocol/history.ts";
import type { Outcome, RunLogLine, RunStatus, Tally } from "../../protocol/runs.ts";
import { replaceFile } from "../host/replace-file.ts";

const FORMAT_1 = `
  CREATE TABLE runs (number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, run TEXT NOT NULL);
  CREATE TABLE reports (run INTEGER PRIMARY KEY, report TEXT NOT NULL);
  CREATE TABLE outcomes (
    source TEXT, property TEXT, run INTEGER, label TEXT NOT NULL, PRIMARY KEY (source, property, run)) WITHOUT ROWID;
  CREATE INDEX outcomes_by_run ON outcomes (source, run);
  CREATE TABLE log (run INTEGER NOT NULL, timestamp TEXT NOT NULL, stream TEXT NOT NULL, text TEXT NOT NULL);
  CREATE INDEX log_by_run ON log (run);
`;

/** Entry N takes the file from format N to format N + 1. */
const UPGRADES = [FORMAT_1];
export const RUNS_FORMAT: number = UPGRADES.length;

export type Channel = "mail" | "webhook";

/** One launch, and what became of it. It is stored as JSON, so the keys keep their names. Times are in ISO 8601. */
export interface Run {
  /** Counts launches from 1. It is also the run's seed. */
  number: number;
  id: string;
  launcher: "basic_test" | "debugging";
  status: RunStatus;
  created_at: string;
  started_at?: string;
  completed_at?: string;
  /** Only the parameters that we know, since any other may be a secret. */
  parameters: Record<string, string>;
  /** How long to search, in real seconds. */
  seconds: number;
  /** Where set-up ended or failed. For a debugging session, the moment to debug. */
  root?: MomentRef;
  /** How far set-up had got, for a run in which it never ended. */
  reached?: MomentRef;
  /** A hash of the system with its images and files, but without the seed. */
  system?: string;
  /** Set from the request to cancel on, while the run may still be winding down. */
  is_cancelled?: true;
  /** Why the run is incomplete. */
  failure?: string;
  /** What the launch or its project asked for in vain. */
  warnings: string[];
  /** How many properties were in each state when the run ended. */
  tally?: Tally;
  /** How many times work on it has begun and not come to an orderly stop. */
  attempts: number;
  /** The messages about its end that have still to be sent. */
  unsent: Channel[];
}

export interface RunFilter {
  status?: RunStatus;
  launcher?: string;
  source?: string;
  created_after?: string;
  created_before?: string;
  /** Keeps the runs with a lower number. */
  before?: number;
}

export interface RunStore {
  /** Gives the key that the service made for itself at its first start, and the file that holds it. */
  readKey(): { key: string; path: string };
  findNotebookFolder(run: Run): string;
  insert(run: Omit<Run, "number" | "id">): Run;
  update(run: Run): void;
  /** Saves a run that has ended with its report, all or nothing. With `history`, later runs compare with it. */
  finish(run: Run, report?: TriageReport, history?: { source: string; labels: [string, Label][] }): void;
  find(id: string): Run | undefined;
  /** Newest first. */
  list(filter: RunFilter, limit: number): Run[];
  /** The runs that have not ended or have messages to send, oldest first. */
  listUnfinished(): Run[];
  readReport(run: Run): TriageReport | undefined;
  /** A property's outcomes in a source's runs before `run`, newest first. With `labels`, only such outcomes. */
  listOutcomes(source: string, property: string, run: Run, limit: number, labels?: Label[]): Outcome[];
  /** The outcome of each property in the source's last run before `run`. */
  listPrevious(source: string, run: Run): (Outcome & { property: string })[];
  log(run: Run, stream: RunLogLine["stream"], text: string): void;
  readLog(run: Run): RunLogLine[];
  close(): void;
}

interface Row {
  number: number;
  id: string;
  run: string;
}

const toRun = ({ number, id, run }: Row): Run => ({ ...JSON.parse(run), number, id });
const toJson = ({ number: _, id: __, ...rest }: Partial<Run>): string => JSON.stringify(rest);

const CONDITIONS: Record<keyof RunFilter, string> = {
  status: "run ->> 'status' = ?",
  launcher: "run ->> 'launcher' = ?",
  source: `ifnull(run ->> '$.parameters."antithesis.source"', '') = ?`,
  created_after: "run ->> 'created_at' > ?",
  created_before: "run ->> 'created_at' < ?",
  before: "number < ?",
};

function openDatabase(folder: string): Database.Database {
  const path = join(folder, "runs.sqlite");
  let database: Database.Database | undefined;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    database = new Database(path, { timeout: 0 });
    // The lock lasts as long as the process, and keeps a second service from taking up the same runs.
    database.exec("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    const format = database.pragma("user_version", { simple: true }) as number;
    if (format > RUNS_FORMAT)
      throw new MultiverseError(
        "setup",
        `A newer release wrote ${path}, in format ${format}. Upgrade to open it.`,
      );
    database.exec(
      `BEGIN EXCLUSIVE; ${UPGRADES.slice(format).join("")} PRAGMA user_version = ${RUNS_FORMAT}; COMMIT`,
    );
    return database;
  } catch (error) {
    database?.close();
    if (error instanceof MultiverseError) throw error;
    const { code, message } = error as NodeJS.ErrnoException;
    const problem =
      code === "SQLITE_BUSY"
        ? `Another service is using ${folder}. Stop it`
        : `Cannot open ${path} (${message}). Check its permissions`;
    throw new MultiverseError("setup", `${problem}, or set MULTIVERSE_HOME to another folder.`);
  }
}

export function openRunStore(home: string): RunStore {
  const folder = join(home, "service");
  const database = openDatabase(folder);
  const statements = new Map<string, Database.Statement>();
  const prepare = (sql: string): Database.Statement =>
    statements.get(sql) ?? (statements.set(sql, database.prepare(sql)).get(sql) as Database.Statement);
  const all = <Found>(sql: string, ...values: unknown[]) => prepare(sql).all(values) as Found[];
  const write = (sql: string, ...values: unknown[]) => prepare(sql).run(values);
  const update = (run: Run): void =>
    void write("UPDATE runs SET run = ? WHERE number = ?", toJson(run), run.number);

  return {
    readKey() {
      const path = join(folder, "key");
      if (!existsSync(path)) replaceFile(path, `${randomBytes(24).toString("hex")}\n`);
      return { key: readFileSync(path, "utf8").trim(), path };
    },
    findNotebookFolder: ({ id }) => join(folder, "notebooks", id),
    insert(run) {
      // An id has no dash, since snouty reads a release's number from what follows one.
      const id = randomBytes(10).toString("hex");
      const { lastInsertRowid } = write("INSERT INTO runs (id, run) VALUES (?, ?)", id, toJson(run));
      return { ...run, id, number: Number(lastInsertRowid) };
    },
    update,
    finish: database.transaction<RunStore["finish"]>((run, report, history) => {
      update(run);
      if (report) write("INSERT INTO reports VALUES (?, ?)", run.number, JSON.stringify(report));
      // Two names can become one in UTF-8, if they differ only in lone surrogates.
      for (const [property, label] of history?.labels ?? [])
        write(
          "INSERT OR IGNORE INTO outcomes VALUES (?, ?, ?, ?)",
          history?.source,
          property,
          run.number,
          label,
        );
    }),
    find: (id) => all<Row>("SELECT * FROM runs WHERE id = ?", id).map(toRun).at(0),
    list(filter, limit) {
      const keys = (Object.keys(CONDITIONS) as (keyof RunFilter)[]).filter(
        (key) => filter[key] !== undefined,
      );
      const where = ["true", ...keys.map((key) => CONDITIONS[key])].join(" AND ");
      const values = keys.map((key) => filter[key]);
      return all<Row>(`SELECT * FROM runs WHERE ${where} ORDER BY number DESC LIMIT ?`, ...values, limit).map(
        toRun,
      );
    },
    listUnfinished: () =>
      all<Row>(
        "SELECT * FROM runs WHERE run ->> 'completed_at' IS NULL OR run ->> 'unsent' != '[]' ORDER BY number",
      ).map(toRun),
    readReport({ number }) {
      const [row] = all<{ report: string }>("SELECT report FROM reports WHERE run = ?", number);
      return row && JSON.parse(row.report);
    },
    listOutcomes: (source, property, { number }, limit, labels) =>
      all(
        `SELECT number, id, label FROM outcomes JOIN runs ON number = outcomes.run
         WHERE source = ? AND property = ? AND outcomes.run < ?
         ${labels ? `AND label IN (${labels.map(() => "?").join()})` : ""} ORDER BY outcomes.run DESC LIMIT ?`,
        ...[source, property, number, ...(labels ?? []), limit],
      ),
    listPrevious: (source, { number }) =>
      all(
        `SELECT number, id, label, property FROM outcomes JOIN runs ON number = outcomes.run
         WHERE source = ? AND outcomes.run = (SELECT max(run) FROM outcomes WHERE source = ? AND run < ?)`,
        ...[source, source, number],
      ),
    log: ({ number }, stream, text) =>
      void write("INSERT INTO log VALUES (?, ?, ?, ?)", number, new Date().toISOString(), stream, text),
    readLog: ({ number }) =>
      all("SELECT timestamp, stream, text FROM log WHERE run = ? ORDER BY rowid", number),
    close: () => void database.close(),
  };
}
