import type { FileChange } from "../../protocol/history.ts";
import type { Arguments } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import { type Engine, readWorld } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import { findCommonAncestor, getStep, type Moment, requireMoment } from "../store/moments.ts";
import { resolveContainer } from "./commands.ts";
import { PRINT_STATS, parseStats, type Stat } from "./file-stats.ts";
import { inspectText } from "./inspect.ts";

const WALK = `find "$@" -xdev ${PRINT_STATS}; true`;
const HASH = `while IFS= read -r -d '' path; do
  if [ -L "$path" ]; then readlink "$path" | md5sum; else md5sum <"$path" || echo; fi
done`;
/** How many files one inspection hashes. */
const PATHS_PER_INSPECTION = 400;

/**
 * Compares by metadata alone. `since` is the date at which the histories parted, so an older file is the same
 * in both.
 */
function compare(old: Stat, now: Stat, since: number): "same" | "modified" | "unsure" {
  if (old.type !== now.type || old.mode !== now.mode || old.owner !== now.owner) return "modified";
  if (old.type !== "file" && old.type !== "symlink") return "same";
  if (old.size !== now.size) return "modified";
  return old.changed === now.changed && old.changed < since ? "same" : "unsure";
}

/** Compares a container's own files and those of its mounts. A file rewritten as it was has not changed. */
export async function diffFiles(
  engine: Engine,
  args: Arguments<"diff_files">,
  task: Task,
): Promise<FileChange[]> {
  const { store } = engine;
  const [from, to] = [args.from, args.to].map((id) => requireMoment(store, id));

  function runAt(moment: Moment, script: string, paths: string[] = []): Promise<string> {
    const container = resolveContainer(store, moment, args.container);
    const { mounts = [] } =
      readWorld(store, moment).system.containers.find(({ name }) => name === container) ?? {};
    const roots = ["/", ...mounts.map(({ target }) => target)];
    const stdin = paths.map((path) => `${path}\0`).join("");
    const refuse = (reason: string): string => `Cannot compare the files of "${container}": ${reason}.`;
    return inspectText(
      engine,
      moment,
      { container, script, args: roots, stdin, label: "Comparing files", refuse },
      task,
    );
  }

  const [before, after] = (await Promise.all([runAt(from, WALK), runAt(to, WALK)])).map(parseStats);
  const parting = findCommonAncestor(store, from, to);
  const elapsed = parting && (parting.ns - getStep(store, parting.timeline, 0).ns) / 1e9;
  // A clock fault can give a new file an old date, and dates are in whole seconds, so `since` allows for both.
  const setBack = Math.max(
    ...[from, to].map((end) => readState(store, end.timeline, end.step).faults.most_skipped_back),
  );
  const since = elapsed === undefined ? 0 : readWorld(store, from).system.start_date + elapsed - setBack - 2;

  const changes: FileChange[] = [];
  const unsure: string[] = [];
  for (const path of new Set([...before.keys(), ...after.keys()])) {
    const [old, now] = [before.get(path), after.get(path)];
    const change = old && now ? compare(old, now, since) : old ? "removed" : "added";
    if (change === "unsure") unsure.push(path);
    else if (change !== "same") changes.push({ path, change });
  }
  while (unsure.length > 0) {
    const paths = unsure.splice(0, PATHS_PER_INSPECTION);
    const texts = await Promise.all([runAt(from, HASH, paths), runAt(to, HASH, paths)]);
    const [old, now] = texts.map((text) => text.split("\n"));
    changes.push(
      ...paths.filter((_, i) => old[i] !== now[i]).map((path) => ({ path, change: "modified" as const })),
    );
  }
  return changes.sort((a, b) => (a.path < b.path ? -1 : 1));
}
