// The tables of store.sqlite are of three kinds:
//   the user's data          multiverses, timelines (which hold the inputs) and the director's decisions
//   what followed from it    steps, events, marks, screens and samples
//   caches                   snapshots, inspections and kept_lists
// AUTOINCREMENT keeps a deleted row's key from being used again, since caches in memory may still hold that key.

const FORMAT_1 = `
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

const FORMAT_2 = `
  ALTER TABLE steps ADD COLUMN output INTEGER NOT NULL DEFAULT 0;
  CREATE INDEX timelines_by_parent ON timelines (parent, fork_step);
`;

/**
 * Lets kept lists and inspections be deleted. A list from before counts as just used, and an inspection has
 * no owner.
 */
const FORMAT_3 = `
  ALTER TABLE kept_lists RENAME TO old_lists;
  CREATE TABLE kept_lists (
    key INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, length INTEGER NOT NULL,
    bytes INTEGER NOT NULL, used_at INTEGER NOT NULL);
  INSERT INTO kept_lists SELECT key, id, length,
    (SELECT total(200 + ifnull(octet_length(text), 0) + ifnull(octet_length(fields), 0))
     FROM events WHERE owner = -old_lists.key),
    unixepoch() * 1000 FROM old_lists;
  DROP TABLE old_lists;
  ALTER TABLE inspections ADD COLUMN multiverse TEXT;
  CREATE INDEX inspections_by_file ON inspections (file);
`;

/** Entry N takes a store from format N to format N + 1. An empty database has format 0. */
export const UPGRADES: string[] = [FORMAT_1, FORMAT_2, FORMAT_3];
