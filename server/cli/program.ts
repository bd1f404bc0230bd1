import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { Command, Option } from "commander";
import { MultiverseError } from "../../protocol/errors.ts";
import { DEFAULT_ATTEMPTS, MOST_ATTEMPTS } from "../../protocol/exploration.ts";
import { MAX_EVENTS_PER_CALL } from "../../protocol/operations.ts";
import { packageFolder } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import { type Home, openHome } from "../session/home.ts";
import { openSession } from "../session/open-session.ts";
import type { Session, SessionOptions } from "../session/session.ts";
import type { Console } from "./console.ts";
import { parseDuration, parseInteger, parseSeconds, parseSize, queueOption } from "./values.ts";

const DEFAULT_SYSTEM = join(packageFolder, "examples/redis");

const system = (): Option =>
  new Option("--system <system>", "a compose file or its folder; --moment can do without");
const moment = (): Option => new Option("--moment <id>", "start at this moment, not at the end of set-up");
const seed = (): Option =>
  new Option("--seed <n>", "another seed gives another history (default: 0)").argParser(
    parseInteger(Number.MAX_SAFE_INTEGER),
  );

/** Defines the commands. Each loads its own code only when it runs, and hands its exit status to `finish`. */
export function createProgram(console: Console, finish: (status: number) => void): Command {
  async function withSession(
    options: SessionOptions,
    work: (session: Session) => Promise<number>,
    task: Task = console,
  ) {
    const session = await openSession(options, task);
    finish(await work(session).finally(() => session.close()));
  }

  /** For the commands that load no system. */
  async function withHome(work: (home: Home) => Promise<number>) {
    const home = openHome();
    finish(await work(home).finally(() => home.close()));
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
    .addOption(queueOption())
    .option("--no-open", "only print the address")
    .action(async (given: string | undefined, flags) => {
      const { serve } = await import("./serve.ts");
      const notices: string[] = [];
      const notice = (message: string): void => {
        notices.push(message);
        console.notice(message);
      };
      const system = given ?? (flags.moment === undefined ? DEFAULT_SYSTEM : undefined);
      const options = { ...flags, system, example: DEFAULT_SYSTEM, notices, isInteractive: true };
      await withSession(options, (session) => serve(session, options, console), { ...console, notice });
    });

  program
    .command("run")
    .description("run a notebook and print what it prints")
    .argument("<notebook>")
    .addOption(system())
    .addOption(moment())
    .addOption(seed())
    .addOption(queueOption())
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
    .option("--json", "print the exit code, the output and the moment as one object")
    .action(async (words: string[], flags) => {
      const { execScript } = await import("./exec.ts");
      await withSession(flags, (session) => execScript(session, { ...flags, words }, console));
    });

  program
    .command("gdb")
    .description("run gdb, forwards and backwards, on a process as it was at a moment")
    .argument("[arguments...]", "arguments for gdb, after --")
    .addOption(system())
    .option("--moment <id>", "where gdb begins (default: the end of set-up)")
    .option("--to <id>", "where its history ends (default: as far as that moment's timeline has run)")
    .addOption(seed())
    .requiredOption("--container <name>", "the container of the process")
    .requiredOption("--pid <n>", "its pid, as `ps` shows it there", parseInteger(2 ** 22, 1))
    .action(async (args: string[], flags) => {
      const { debugProcess } = await import("./gdb.ts");
      await withSession(flags, async (session) => {
        const { id: moment } = await session.call("prepare", {}, console);
        return debugProcess(session, { ...flags, moment }, args, console);
      });
    });

  program
    .command("explore")
    .description("search for broken properties, going on from the last search")
    .argument("[system]", "a compose file or its folder; --moment can do without")
    .addOption(moment())
    .addOption(
      new Option("--duration <time>", "how long to search, in real time")
        .argParser(parseDuration)
        .default(600, "10m"),
    )
    .addOption(seed())
    .option("--jobs <n>", "how many VMs run at once", parseInteger(1024, 1), availableParallelism())
    .addOption(queueOption())
    .option("--fail-fast", "stop at the first broken property")
    .option("--no-coverage", "do not steer by which code has run")
    .option("--no-stacks", "do not replay the findings to read their stacks")
    .option("--json", "print the report as JSON")
    .option("--junit <file>", "also save the report as JUnit XML")
    .option("--html <file>", "also save the report as one page")
    .option("--markdown <file>", "also save a summary as Markdown")
    .option("--findings <dir>", "export each finding to this folder")
    .option("--with-images", "add the images and the bound files to each exported finding")
    .action(async (system: string | undefined, flags) => {
      const { exploreSystem } = await import("./explore.ts");
      const { checkReportPaths } = await import("./explore-files.ts");
      const options = { ...flags, system };
      if (system === undefined && flags.moment === undefined)
        throw new MultiverseError("input", "Give a compose file or its folder, or --moment with an id.");
      checkReportPaths(options);
      await withSession(options, (session) => exploreSystem(session, options, console));
    });

  program
    .command("shrink")
    .description("remove faults and test commands from a history, while a property still breaks")
    .addOption(system())
    .requiredOption("--moment <id>", "a moment by which the property had broken")
    .requiredOption("--property <name>", "the property, as the report names it")
    .addOption(seed())
    .option(
      "--attempts <n>",
      `how many histories to try at most (default: ${DEFAULT_ATTEMPTS})`,
      parseInteger(MOST_ATTEMPTS, 1),
    )
    .addOption(queueOption())
    .option("--json", "print the result as JSON")
    .action(async (flags) => {
      const { shrinkMoment } = await import("./shrink.ts");
      await withSession(flags, (session) => shrinkMoment(session, flags, console));
    });

  program
    .command("worker")
    .description("run rollouts for the searches that use a queue")
    .addOption(queueOption("the Redis or Valkey to work for, as redis://HOST:PORT").makeOptionMandatory())
    .option("--jobs <n>", "how many VMs run at once", parseInteger(1024, 1), availableParallelism())
    .option("--name <name>", "how this worker's name begins (default: the host's name)")
    .action(async (flags) => finish(await (await import("./worker.ts")).work(flags, console)));

  program
    .command("search")
    .description("find a text in the logs of every history that is kept")
    .argument("<text>", "what to find, ignoring case")
    .addOption(system())
    .option("--moment <id>", "any moment of the multiverse to search")
    .addOption(seed())
    .option("--container <name>", "search only this container's log")
    .option("--limit <n>", "how many lines to print at most", parseInteger(MAX_EVENTS_PER_CALL - 1, 1), 1000)
    .option("--json", "one line of JSON for each event")
    .action(async (text: string, flags) => {
      const { searchLogs } = await import("./search.ts");
      await withSession(flags, (session) => searchLogs(session, { ...flags, text }, console));
    });

  program
    .command("logs")
    .description("print the log of the history that leads to a moment")
    .addOption(system())
    .option("--moment <id>", "where the log ends (default: the end of set-up)")
    .addOption(seed())
    .option("--container <name>", "print only this container's events")
    .option("--json", "one line of JSON for each event")
    .action(async (flags) => {
      const { printLogs } = await import("./logs.ts");
      await withSession(flags, (session) => printLogs(session, flags, console));
    });

  program
    .command("mcp")
    .description("serve a coding agent on stdin and stdout, by the Model Context Protocol")
    .argument("[system]", "a compose file or its folder (default: that of --moment, else the Redis example)")
    .addOption(moment())
    .addOption(seed())
    .addOption(queueOption())
    .action(async (given: string | undefined, flags) => {
      const { serveMcp } = await import("../mcp/server.ts");
      const system = given ?? (flags.moment === undefined ? DEFAULT_SYSTEM : undefined);
      await serveMcp({ version, open: (task) => openSession({ ...flags, system }, task) }, console);
    });

  program
    .command("service")
    .description("take launches from a team over HTTP, and show their runs")
    .option("--port <n>", "0 takes any free port (default: 7430)", parseInteger(65535))
    .option("--jobs <n>", "how many VMs a run's search has", parseInteger(1024, 1), availableParallelism())
    .addOption(queueOption())
    .action(async (flags) => finish(await (await import("./service.ts")).runService(flags, console)));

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
    .action(async (file: string, flags) => {
      const { checkReadable, importFile } = await import("./import.ts");
      checkReadable(file);
      await withHome((home) => importFile(home, file, flags, console));
    });

  program
    .command("gc")
    .description("free disk space, and show what takes it")
    .option("--budget <size>", "what snapshots and extracted files may keep, such as 0 or 500m", parseSize)
    .option("--forget <days>", "also delete the multiverses unused for that long", parseInteger(100_000, 1))
    .action(async (flags) => {
      const { gc } = await import("./gc.ts");
      await withHome((home) => gc(home, flags, console));
    });

  program
    .command("doctor")
    .description("check that this machine has all it takes")
    .action(async () => finish(await (await import("./doctor.ts")).doctor(console)));

  return program;
}
