import { MultiverseError } from "../../protocol/errors.ts";
import type { SetUpFailure } from "../../protocol/history.ts";
import type { Task } from "../host/task.ts";
import { type Engine, reach } from "../replay/travel.ts";
import type { Store } from "../store/database.ts";
import { readEvents, readLastLines } from "../store/event-search.ts";
import { listMarks } from "../store/marks.ts";
import { describeMoment, getStep, type Moment, walkBack } from "../store/moments.ts";
import type { Timeline } from "../store/timelines.ts";
import { quoteLines } from "./commands.ts";

/** How many of the containers' events are searched for warnings. Each start, exit and change of health is one. */
const MAX_SEARCHED_EVENTS = 10_000;

/** The messages of the containers' events of one type up to `end`, each once. */
async function readMessages(store: Store, end: Moment, type: string): Promise<Set<string>> {
  const query = { of: { moment: describeMoment(end).id }, filters: [{ kinds: ["meta" as const] }] };
  const changes = await readEvents(store, { query, limit: MAX_SEARCHED_EVENTS });
  return new Set(changes.flatMap(({ fields }) => (fields?.event === type ? [String(fields.message)] : [])));
}

/** Runs a multiverse's root timeline until set-up completes or fails, and gives that moment. */
export async function setUp(engine: Engine, root: Timeline, task: Task): Promise<Moment> {
  const { store } = engine;
  const find = () => listMarks(store, root, ["ready", "failed"]).at(0);
  const fromNs = getStep(store, root, 0).ns;
  const end = await reach(engine, root, { find, stop: {}, label: "Starting the containers", fromNs }, task);
  for (const message of await readMessages(store, end.moment, "warning")) task.notice(message);
  return end.moment;
}

/** Describes the failure of set-up, if the history of `end` holds one that no restart has mended. */
export async function findSetUpFailure(store: Store, end: Moment): Promise<SetUpFailure | null> {
  const [mark] = [...walkBack(end)].flatMap(({ timeline, lastStep }) =>
    listMarks(store, timeline, ["ready", "failed"]).filter(({ moment }) => moment.step <= lastStep),
  );
  if (mark?.type !== "failed") return null;
  const moment = describeMoment(mark.moment);
  // Any container's full disk may be the cause, as when a client gives up on its database.
  const reason = [mark.value, ...(await readMessages(store, mark.moment, "disk_full"))].join("\n");
  if (!mark.subject) return { moment, container: null, message: reason, last_lines: [] };
  const container = mark.subject;
  const last_lines = await readLastLines(store, moment.id, { kinds: ["output"], matches: { container } });
  return { moment, container, message: `The container "${container}" ${reason}`, last_lines };
}

export function describeSetUpFailure({ message, last_lines }: SetUpFailure): string {
  return message + quoteLines("Its last output:", last_lines);
}

/** Gives the end of set-up back, and throws if set-up failed there. */
export async function requireSetUp(store: Store, end: Moment): Promise<Moment> {
  const failure = await findSetUpFailure(store, end);
  if (!failure) return end;
  const advice = failure.container
    ? `\nTo look around at that point, pass --moment ${failure.moment.id}`
    : "";
  throw new MultiverseError("setup", describeSetUpFailure(failure) + advice);
}
