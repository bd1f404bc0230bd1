import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { runTool } from "../profile/support.ts";
import { makeFolder } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";

export const METER_EXAMPLE = join(packageFolder, "examples/meter");

/**
 * The example, with subject.c built beside it as /app/subject. Only a thorough run has the example compile itself, which
 * takes an image with gcc in it. Otherwise the host compiles it, and it runs in an image that other tests have built.
 */
export function makeMeterSystem() {
  const folder = makeFolder();
  cpSync(METER_EXAMPLE, folder, { recursive: true });
  const cwd = join(folder, "app");
  cpSync(new URL("subject.c", import.meta.url), join(cwd, "subject.c"));
  const gcc = ["gcc", "-g", "-pthread", `-fdebug-prefix-map=${cwd}=/app`];
  runTool([...gcc, "-z", "now", "-o", "subject", "subject.c"], { cwd });
  if (IS_THOROUGH) return folder;
  runTool([...gcc, "-o", "meter", "meter.c"], { cwd });
  const compose = readFileSync(join(folder, "compose.yaml"), "utf8")
    .replace("[gcc, libc6-dev]", "[redis-server]")
    .replace(/command: gcc .*/, "command: cp /app/meter /opt/meter");
  writeFileSync(join(folder, "compose.yaml"), compose);
  return folder;
}

/** Types into the page's kind of gdb: a real one, confined, in a terminal. */
export async function startGdb(session, { moment, to = undefined, container, pid }) {
  const closing = new AbortController();
  const stops = [];
  let screen = "";
  let wake = () => {};
  const terminal = session.openGdb(
    {
      ...{ moment: moment.id, to: to?.id, container, pid, columns: 400, rows: 50 },
      onData(bytes) {
        screen += Buffer.from(bytes).toString();
        wake();
      },
      onStop: (stop) => stops.push(stop),
    },
    { ...silentTask, signal: closing.signal },
  );
  const ended = terminal.done.then(() => Promise.reject(new Error(`gdb has ended:\n${screen}`)));
  ended.catch(() => {});

  /** Waits for the screen to match, and takes what is on it. */
  async function read(pattern = /\(gdb\) $/) {
    for (;;) {
      const text = stripVTControlCharacters(screen).replaceAll("\r", "");
      if (pattern.test(text)) {
        screen = "";
        return text.replace(/\(gdb\) $/, "").trim();
      }
      await Promise.race([ended, new Promise((resolve) => (wake = resolve))]);
    }
  }

  const type = (text) => terminal.write(Buffer.from(text));

  return {
    ...terminal,
    greeting: await read(),
    stops,
    read,
    type,
    /** Runs each command in turn, and gives what the last one printed. */
    async ask(...commands) {
      let answer = "";
      for (const command of commands) {
        type(`${command}\n`);
        answer = (await read()).split("\n").slice(1).join("\n").trim();
      }
      return answer;
    },
    async close() {
      closing.abort();
      await terminal.done.catch((error) => (error.code === "stopped" ? undefined : Promise.reject(error)));
    },
  };
}
