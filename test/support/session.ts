import { cpSync, mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { openSession } from "../../server/session/open-session.ts";

export const REDIS_EXAMPLE = join(packageFolder, "examples/redis");

/** A new folder with these files in it, removed when the run ends. */
export function makeFolder(files = {}) {
  const folder = mkdtempSync(join(process.env.MULTIVERSE_TEST_SCRATCH, "folder-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A copy of a project's folder that runs on another kernel. */
export function withKernel(system, kernel) {
  const folder = makeFolder({ "compose.override.yaml": `x-multiverse: {kernel: ${kernel}}` });
  cpSync(system, folder, { recursive: true });
  return folder;
}

/** `npm run test:kernel` sets this variable, to run the engine's tests on another kernel. */
function chooseKernel(system) {
  const kernel = process.env.MULTIVERSE_TEST_KERNEL;
  return kernel && system ? withKernel(system, kernel) : system;
}

/** A session on the real engine, with shorthands. Its store is empty unless `options.home` names one. */
export async function openTestSession(system = REDIS_EXAMPLE, options = {}) {
  const home = options.home ?? makeFolder();
  const session = await openSession({ system: chooseKernel(system), ...options, home }, silentTask);

  async function events(moment, ...filters) {
    const query = { of: { moment: moment.id }, filters };
    const all = [];
    for (;;) {
      const page = await session.call("read_events", { query, after: all.at(-1)?.index, limit: 20_000 });
      if (page.length === 0) return all;
      for (const event of page) all.push(event);
    }
  }

  /** Gives `{moment, process, exit_code, stdout, stderr}`; the two texts lack their last newline. */
  async function run(moment, container, script, timeout = 600) {
    const result = await session.call("run", { moment: moment.id, container, script, timeout });
    const lines = await events(result.moment, { process: result.process.id, lines: true });
    const [stdout, stderr] = ["info", "error"].map((stream) =>
      lines
        .filter(({ source }) => source.stream === stream)
        .map((line) => line.output_text + (line.unterminated ? "" : "\n"))
        .join("")
        .replace(/\n$/, ""),
    );
    return { ...result, stdout, stderr };
  }

  return {
    ...session,
    home,
    events,
    run,
    prepare: () => session.call("prepare", {}),
    wait: (moment, seconds) => session.call("wait", { moment: moment.id, seconds }),
  };
}
