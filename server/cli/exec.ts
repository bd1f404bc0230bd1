import { once } from "node:events";
import { MultiverseError } from "../../protocol/errors.ts";
import type { HistoryEvent } from "../../protocol/history.ts";
import { MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import { formatProcess } from "../reports/output-json.ts";
import type { Session } from "../session/session.ts";
import { writeOut } from "./write-out.ts";

export interface ExecOptions {
  words: string[];
  container?: string;
  host?: boolean;
  timeout: number;
  json?: boolean;
}

/** Quotes a word for a shell, if it needs quoting. */
export function quoteWord(word: string): string {
  return /^[\w./:@%+,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** One word is a script. Several are a command and its arguments, each as it was typed. */
function joinWords(words: string[]): string {
  return words.length === 1 ? words[0] : words.map(quoteWord).join(" ");
}

async function pickContainer(
  session: Session,
  moment: string,
  options: ExecOptions,
  task: Task,
): Promise<string | null> {
  if (options.host) return null;
  if (options.container !== undefined) return options.container;
  const containers = await session.call("list_containers", { moment }, task);
  const first = containers.find(({ state }) => state === "running");
  if (!first)
    throw new MultiverseError(
      "input",
      "No container is running at that moment. Pass --host, or another --moment.",
    );
  if (containers.length > 1) task.notice(`Running in ${first.name}; --container picks another.`);
  return first.name;
}

/** Writes each line to the stream that it came from, with one write for each run of lines of one stream. */
async function writeLines(events: HistoryEvent[]): Promise<void> {
  for (let first = 0, end = 0; first < events.length; first = end) {
    const { stream } = events[first].source;
    let text = "";
    for (; events[end]?.source.stream === stream; end++) {
      text += events[end].unterminated ? events[end].output_text : `${events[end].output_text}\n`;
    }
    const target = stream === "error" ? process.stderr : process.stdout;
    if (!target.write(text)) await once(target, "drain");
  }
}

/** Runs one script, passes on its output, and gives its exit code. */
export async function execScript(
  session: Session,
  options: ExecOptions,
  task: Task & { clear(): void },
): Promise<number> {
  const { id: moment } = await session.call("prepare", {}, task);
  const container = await pickContainer(session, moment, options, task);
  const script = joinWords(options.words);
  const result = await session.call("run", { moment, container, script, timeout: options.timeout }, task);
  task.clear();
  if (options.json) {
    const printing = { session, task, cell: 0, paths: [] };
    for await (const text of formatProcess({ kind: "process", script, ...result }, printing))
      await writeOut(text);
    await writeOut("\n");
    return result.exit_code;
  }
  const query = { of: { moment: result.moment.id }, filters: [{ process: result.process.id, lines: true }] };
  for (let after: number | undefined = -1; after !== undefined; ) {
    const events: HistoryEvent[] = await session.call(
      "read_events",
      { query, after, limit: MAX_EVENTS_PER_CALL },
      task,
    );
    await writeLines(events);
    after = events.at(-1)?.index;
  }
  // Only a person at a terminal is told the moment. In a pipe, stderr holds just what the script wrote.
  if (process.stderr.isTTY) task.notice(`Go on from here with --moment ${result.moment.id}`);
  return result.exit_code;
}
