import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { Command, Option } from "commander";
import { type EngineSession, openSession } from "../explore/open.ts";
import { packageFolder } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import type { SessionOptions } from "../multiverse/session.ts";
import type { Console } from "./console.ts";
import { parseDuration, parseInteger, parseSeconds, parseSize } from "./values.ts";

const DEFAULT_SYSTEM = join(packageFolder, "examples/redis");

const system = (): Option =>
  new Option("--system <system>", "a compose file or its folder; --moment can do without");
const moment = (): Option => new Option("--moment <id>", "start at this moment, not at the end of set-up");
const seed = (): Option =>
  new Option("--seed <n>", "another seed gives another history (default: 0)").argParser(
    parseInteger(Number.MAX_SAFE_INTEGER),
  );

/** Each command loads only its own code. It hands its exit status to `finish`. */
export function createProgram(console: Console, finish: (status: number) => void): Command {
  async function withSession(
    options: SessionOptions,
    work: (session: EngineSession) => Promise<number>,
    task: Task = console,
  ) {
    const session = await openSession(options, task);
    finish(await work(session).finally(() => session.close()));
  }

  const { version } = JSON.parse(readFileSync(join(packageFolder, "package.json"), "utf8"));
  const program = new Command("multiverse")
    .description("Rewind, fork and run bash at any moment of a containerised system.")
    .version(version)
    .showHelpAfterError("Run it with --help to see what it takes.")
    .exitOverride();

  program
    .command("serve", { isDefault: true })
    .description("open a notebook in the browser (the default)")
    .argument("[system]", "a compose file or its folder (default: that of --moment, else the Redis example)")
    .option("--notebook <file>", "the notebook to open")
    .addOption(moment())
    .addOption(seed())
    .option("--port <n>", "0 takes any free port (default: 7420 or the next free)", parseInteger(65535))
    .option("--no-open", "only print the address")
    .action(async (given: string | undefined, flags) => {
      const { serve } = await import("./serve.ts");
      const notices: string[] = [];
      const notice = (message: string): void => {
        notices.push(message);
        console.notice(message);
      };
      const system = given ?? (flags.moment === undefined ? DEFAULT_SYSTEM : undefined);
      const options = { ...flags, system, example: DEFAULT_SYSTEM, notices };
      await withSession(options, (session) => serve(session, options, console), { ...console, notice });
    });

  program
    .command("run")
    .description("run a notebook and print what it prints")
    .argument("<notebook>")
    .addOption(system())
    .addOption(moment())
    .addOption(seed())
    .option("--json", "one line of JSON for each print", false)
    .option("--out <dir>", "save printed files here")
    .option("--html <file>", "also save the notebook with its outputs as one page")
    .action(async (notebook: string, flags) => {
      const { readNotebook, runNotebook } = await import("./run.ts");
      const source = readNotebook(notebook);
      await withSession(flags, (session) => runNotebook(session, { ...flags, notebook, source }, console));
    });

  program
    .command("exec")
    .description("run one bash script at a moment")
    .argument("<script...>", "a script, or a command and its arguments, after --")
    .addOption(system())
    .addOption(moment())
    .addOption(seed())
    .option("--container <name>", "where to run it (default: the first that is running)")
    .addOption(new Option("--host", "run it outside the containers").conflicts("container"))
    .option("--timeout <seconds>", "in virtual time", parseSeconds, 30 * 60)
    .action(async (words: string[], flags) => {
      const { execScript } = await import("./exec.ts");
      await withSession(flags, (session) => execScript(session, { ...flags, words }, console));
    });

  program
    .command("explore")
    .description("search for broken properties, going on from the last search")
    .argument("<system>", "a compose file or its folder")
    .addOption(
      new Option("--duration <time>", "how long to search, in real time")
        .argParser(parseDuration)
        .default(600, "10m"),
    )
    .addOption(seed())
    .option("--jobs <n>", "how many VMs run at once", parseInteger(1024, 1), availableParallelism())
    .option("--fail-fast", "stop at the first broken property")
    .option("--json", "print the report as JSON")
    .option("--junit <file>", "also save the report as JUnit XML")
    .option("--html <file>", "also save the report as one page")
    .action(async (system: string, flags) => {
      const { checkReportPaths, exploreSystem } = await import("./explore.ts");
      const options = { ...flags, system };
      checkReportPaths(options);
      await withSession(options, (session) => exploreSystem(session, options, console));
    });

  program
    .command("verify")
    .description("replay a moment from boot, and compare with the record")
    .addOption(system())
    .option("--moment <id>", "the moment to check (default: the end of set-up)")
    .addOption(seed())
    .action((flags) =>
      withSession(flags, async (session) => {
        const { id, step, vtime } = await session.call("prepare", {}, console);
        const ram = await session.verify(id, console);
        const steps = `${step} steps to ${vtime.toFixed(3)} s`;
        process.stdout.write(
          `Verified ${id}: ${steps} replay identically; guest RAM is ${ram.slice(0, 16)}.\n`,
        );
        return 0;
      }),
    );

  program
    .command("export")
    .description("write a moment to a small file, from which others can reproduce it")
    .argument("<file>")
    .addOption(system())
    .option("--moment <id>", "the moment to share (default: the end of set-up)")
    .addOption(seed())
    .option("--notebook <file>", "a notebook to send along")
    .option("--with-images", "add the images and the bound files")
    .option("--with-kit", "add the guest's kernel, agent and tools")
    .option("--no-files", "leave the bound files out, however small")
    .action(async (file: string, flags) => {
      const { exportMoment, prepareExport } = await import("./export.ts");
      const options = prepareExport(file, flags);
      await withSession(flags, (session) => exportMoment(session, file, options, console));
    });

  program
    .command("import")
    .description("reproduce the moment in an exported file, or name what differs")
    .argument("<file>")
    .option("--system <system>", "the compose file or its folder, for images and files that are not at hand")
    .action(async (file: string, flags) =>
      finish(await (await import("./import.ts")).importFile(file, flags, console)),
    );

  program
    .command("gc")
    .description("free disk space, and show what takes it")
    .option("--budget <size>", "what snapshots and extracted files may keep, such as 0 or 500m", parseSize)
    .option("--forget <days>", "also delete the multiverses unused for that long", parseInteger(100_000, 1))
    .action(async (flags) => finish(await (await import("./gc.ts")).gc(flags, console)));

  program
    .command("doctor")
    .description("check that this machine has all it takes")
    .action(async () => finish(await (await import("./doctor.ts")).doctor(console)));

  return program;
}
