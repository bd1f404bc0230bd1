import { readFile } from "node:fs/promises";
import { drawFlameSvg } from "../../display/flame-svg.ts";
import { describeProfile, type FoldedStack, formatFolded, rankFunctions } from "../../display/folded.ts";
import { MultiverseError } from "../../protocol/errors.ts";
import type { FileRef } from "../../protocol/history.ts";
import type { Arguments } from "../../protocol/operations.ts";
import { DEFAULT_FREQUENCY, type Profile, type ProfileSummary } from "../../protocol/profile.ts";
import type { Task } from "../host/task.ts";
import type { Past } from "../observe/past.ts";
import { type Sampling, sampleStacks } from "../observe/views/profile.ts";
import { encodePprof } from "../profile/pprof.ts";
import type { ProcessTable } from "../profile/processes.ts";
import { collectStacks } from "../profile/stacks.ts";
import type { Engine } from "../replay/travel.ts";
import { findStoredFile, rememberFile } from "../store/files.ts";
import { describeMoment, type Moment, requireMoment } from "../store/moments.ts";
import { readSamples } from "../store/samples.ts";
import { hashId } from "../store/timelines.ts";
import { readView, requireSpan, resolveChoice, type Span } from "./past.ts";
import { openSources } from "./profile-sources.ts";
import { type Profiler, requireProfiler } from "./profilers.ts";
import { type Survey, takeSurvey } from "./survey.ts";

/** Raise this when the same samples would give other stacks or files. */
const REPORT_VERSION = 1;
const TOP_FUNCTIONS = 50;

type Counts = [stack: string, samples: number][];

/** The processes as they were when the profiler started. Choosing a pid also chooses its descendants. */
function beginProcessTable({ processes, cgroups }: Survey, chosen: number | undefined): ProcessTable {
  const isChosen = (pid: number): boolean =>
    chosen === undefined || pid === chosen || (pid > 1 && isChosen(processes.get(pid)?.parent ?? 0));
  const entries = [...processes.values()].map(({ pid, name, mappings, container }) => ({
    pid,
    container,
    name,
    mappings,
    isChosen: isChosen(pid),
  }));
  return {
    processes: new Map(entries.map((entry) => [entry.pid, entry])),
    cgroups,
    choosesAll: chosen === undefined,
  };
}

/** Turns a profiler's samples into counts of named stacks, as JSON for the store. */
async function* countStacks(
  engine: Engine,
  profiler: Profiler,
  to: Moment,
  task: Task,
): AsyncGenerator<Buffer> {
  const { from, id, pid, container } = profiler;
  const survey = await takeSurvey(engine, from, task);
  const sources = await openSources(engine, to, survey, task);
  const { counts, lost } = await collectStacks(
    readSamples(engine.store, to, id),
    beginProcessTable(survey, pid),
    sources,
    task,
  );
  const chosen = [...counts].filter(
    ([stack]) => container === undefined || stack.startsWith(`${container};`),
  );
  yield Buffer.from(JSON.stringify({ counts: chosen, lost }));
}

interface Counted {
  /** Identifies the samples in the store. */
  key: string;
  multiverse: string;
  counts: Counts;
  summary: ProfileSummary;
}

function summarize({ start, end }: Span, sampling: Sampling, counts: Counts, lost = 0): ProfileSummary {
  const { pid, container, frequency, mode } = sampling;
  const [from, to] = [start, end].map(describeMoment);
  const samples = counts.reduce((sum, [, count]) => sum + count, 0);
  if (samples > 0) return { samples, lost, frequency, ...(mode === "wall" && { mode }), from, to };
  const who = pid !== undefined ? "that process" : container ? `"${container}"` : "the system";
  const [seconds, period] = [(to.vtime - from.vtime).toFixed(3), (1000 / frequency).toFixed(1)];
  throw new MultiverseError(
    "input",
    mode === "wall"
      ? `There are no samples: ${who} was not running at any of them, ${period} ms apart, in these ${seconds} s. ` +
          "Choose a longer stretch, or raise `frequency`."
      : `There are no samples: ${who} used too little CPU in the ${seconds} s that were profiled. A sample takes ` +
          `${period} ms of work, and idle time gives none. Profile a longer or busier stretch, raise \`frequency\`, ` +
          'or see where it waited with profiler.report({from, to, mode: "wall"}).',
  );
}

/** Samples a replay of the stretch from outside. */
async function readPast(engine: Engine, span: Span, sampling: Sampling, task: Task): Promise<Counted> {
  const look = async (past: Past): Promise<Counts> => [...(await sampleStacks(past, sampling))];
  const counts = await readView(engine, { label: "Profiling", span, request: sampling, look }, task);
  const summary = summarize(span, sampling, counts);
  return { key: hashId(counts, summary), multiverse: span.end.timeline.multiverse, counts, summary };
}

/** Reads the samples that the guest's kernel took. */
async function readRecorded(engine: Engine, profiler: Profiler, end: Moment, task: Task): Promise<Counted> {
  const { multiverse } = end.timeline;
  const key = hashId("stacks", REPORT_VERSION, profiler.id, describeMoment(end).id);
  const file = await rememberFile(engine.store, { key, multiverse }, () =>
    countStacks(engine, profiler, end, task),
  );
  const { counts, lost }: { counts: Counts; lost: number } = JSON.parse(
    await readFile(findStoredFile(engine.store, file.id), "utf8"),
  );
  const summary = summarize({ start: profiler.from, end }, { ...profiler, mode: "cpu" }, counts, lost);
  return { key, multiverse, counts, summary };
}

function readProfile(engine: Engine, which: Arguments<"report_profile">["of"], task: Task): Promise<Counted> {
  const { store } = engine;
  if ("from" in which) {
    const { frequency = DEFAULT_FREQUENCY, mode = "cpu" } = which;
    const span = requireSpan(store, which);
    return readPast(engine, span, { ...resolveChoice(store, span, which), frequency, mode }, task);
  }
  const moment = requireMoment(store, which.moment);
  const profiler = requireProfiler(store, moment, which.profiler);
  return readRecorded(engine, profiler, profiler.stopped ?? moment, task);
}

function joinCounts(own: Counts, base: Counts): FoldedStack[] {
  const [samples, baseline] = [new Map(own), new Map(base)];
  return [...new Set([...samples.keys(), ...baseline.keys()])].sort().map((stack) => ({
    path: stack,
    samples: samples.get(stack) ?? 0,
    baseline: baseline.get(stack) ?? 0,
  }));
}

export async function reportProfile(
  engine: Engine,
  args: Arguments<"report_profile">,
  task: Task,
): Promise<Profile> {
  const own = await readProfile(engine, args.of, task);
  const base = args.baseline && (await readProfile(engine, args.baseline, task));
  if (base && base.summary.frequency !== own.summary.frequency) {
    throw new MultiverseError(
      "input",
      `These profiles took ${own.summary.frequency} and ${base.summary.frequency} samples a second, so their ` +
        "counts cannot be compared. Give both the same frequency.",
    );
  }
  if (base && base.summary.mode !== own.summary.mode)
    throw new MultiverseError(
      "input",
      "One of these profiles counts waiting and the other does not. Give both one `mode`.",
    );
  const isDiff = base !== undefined;
  const summary = { ...own.summary, ...(base && { baseline: base.summary }) };
  const stacks = joinCounts(own.counts, base?.counts ?? []);

  async function keep(extension: string, make: () => string | Buffer): Promise<FileRef> {
    const key = hashId(own.key, base?.key, extension);
    const multiverse = !base || base.multiverse === own.multiverse ? own.multiverse : null;
    const file = await rememberFile(engine.store, { key, multiverse }, async function* () {
      yield Buffer.from(make());
    });
    return { ...file, name: `${isDiff ? "profile-diff" : "profile"}.${extension}` };
  }

  return {
    ...summary,
    top: rankFunctions(stacks, isDiff).slice(0, TOP_FUNCTIONS),
    files: {
      folded: await keep("folded", () => formatFolded(stacks, isDiff)),
      pprof: await keep("pprof", () => encodePprof(stacks, summary)),
      svg: await keep("svg", () => drawFlameSvg(stacks, isDiff, describeProfile(summary))),
    },
  };
}
