import { open } from "node:fs/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Arguments, OperationName, Results } from "../../protocol/operations.ts";
import { describeMember, listMembers } from "../director/containers.ts";
import { analyseCausality } from "../explore/causality.ts";
import { describeExploration, readExploration } from "../explore/exploration.ts";
import type { OpenFleet } from "../explore/fleet.ts";
import { shrink } from "../explore/shrink.ts";
import { findSearchName, readNearestExploration } from "../explore/subject.ts";
import type { Task } from "../host/task.ts";
import { runScript, startScript } from "../operations/commands.ts";
import { dumpCore } from "../operations/core-dump.ts";
import { diffFiles } from "../operations/diff-files.ts";
import { changeFaults } from "../operations/faults.ts";
import { extractFile, extractImageFile, listFiles } from "../operations/guest-files.ts";
import { callHttp } from "../operations/http.ts";
import { installTool } from "../operations/install-tool.ts";
import { createPastHandlers } from "../operations/past.ts";
import { listPorts } from "../operations/ports.ts";
import { reportProfile } from "../operations/profile-report.ts";
import { startProfiler, stopProfiler } from "../operations/profilers.ts";
import { putFile } from "../operations/put-file.ts";
import { restartContainer } from "../operations/restart.ts";
import { searchLogs } from "../operations/search-logs.ts";
import { findSetUpFailure } from "../operations/set-up.ts";
import { describeTree } from "../operations/tree.ts";
import { passTime } from "../operations/wait.ts";
import { addSeconds, deliver, type Engine, reach, readWorld } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import { countEvents, readEvents } from "../store/event-search.ts";
import { findStoredFile } from "../store/files.ts";
import { keepEvents } from "../store/kept-lists.ts";
import { findProcessMark } from "../store/marks.ts";
import * as moments from "../store/moments.ts";
import { findTimeline } from "../store/timelines.ts";
import type { ReloadableStart } from "./reloading.ts";
import { searchWithProgress } from "./search.ts";
import type { Session } from "./session.ts";

export type Handlers = {
  [Name in OperationName]: (args: Arguments<Name>, task: Task) => Results[Name] | Promise<Results[Name]>;
};

async function readBytes(path: string, offset: number, length: number): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file
    .read(Buffer.alloc(length), 0, length, offset)
    .finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}

/** The one table of what each operation does. */
export function createHandlers(
  engine: Engine,
  start: ReloadableStart,
  explore: Session["explore"],
  openFleet: OpenFleet | undefined,
): Handlers {
  const { store } = engine;
  const { describeMoment: describe } = moments;
  const at = (id: string): moments.Moment => moments.requireMoment(store, id);
  const rewind = (end: moments.Moment, vtime: number) =>
    describe(moments.findLastBefore(store, end, Math.round(vtime * 1e9)));

  return {
    prepare: async (_, task) => describe(await start.current.prepare(task)),
    find_set_up_failure: ({ moment }) => findSetUpFailure(store, at(moment)),
    list_changes: () => start.listChanges(),
    reload: (_, task) => start.reload(task),
    find_moment: ({ moment }) => describe(at(moment)),
    async find_moment_at({ input_hash, vtime }, task) {
      const timeline = findTimeline(store, input_hash);
      if (!timeline) throw moments.unknownHistory(`timeline with the input_hash "${input_hash}"`);
      // How far the timeline happens to have run must not change the answer.
      const tip = moments.getTip(store, timeline);
      const ns = Math.round(vtime * 1e9);
      if (ns <= tip.ns) return rewind(tip, vtime);
      const end = addSeconds(tip, (ns - tip.ns) / 1e9);
      const find = (reached: moments.Moment) => (reached.ns >= end ? reached : undefined);
      const goal = { find, stop: { ns: end }, label: "Waiting", fromNs: tip.ns, toNs: end };
      return rewind(await reach(engine, timeline, goal, task), vtime);
    },
    rewind: ({ moment, vtime }) => rewind(at(moment), vtime),
    rewind_to_step({ moment, step }) {
      const end = at(moment);
      if (step > end.step)
        throw new MultiverseError("input", `Step ${step} comes after the moment ${moment}.`);
      return describe(moments.getStep(store, end.timeline, step));
    },
    common_ancestor({ a, b }) {
      const ancestor = moments.findCommonAncestor(store, at(a), at(b));
      return ancestor ? describe(ancestor) : null;
    },
    wait: (args, task) => passTime(engine, args, task),
    start: (args, task) => startScript(engine, args, task),
    run: (args, task) => runScript(engine, args, task),
    find_exit({ moment, process }) {
      const exit = findProcessMark(store, at(moment), "exit", process);
      return exit ? { moment: describe(exit.moment), exit_code: exit.value } : null;
    },
    reseed: async ({ moment, bytes }, task) =>
      describe(await deliver(engine, at(moment), { type: "reseed", bytes }, task)),
    change_faults: async ({ moment, request }, task) =>
      describe(await changeFaults(engine, at(moment), request, task)),
    get_fault_settings({ moment }) {
      const { timeline, step } = at(moment);
      return readState(store, timeline, step).faults.settings;
    },
    list_containers({ moment }) {
      const now = at(moment);
      return listMembers(readWorld(store, now), readState(store, now.timeline, now.step)).map(describeMember);
    },
    extract_file: (args, task) => extractFile(engine, args, task),
    extract_image_file: (args) => extractImageFile(engine, args),
    read_file: async ({ id, offset, length }) => ({
      base64: (await readBytes(findStoredFile(store, id), offset, length)).toString("base64"),
    }),
    list_files: (args, task) => listFiles(engine, args, task),
    diff_files: (args, task) => diffFiles(engine, args, task),
    start_profiler: (args, task) => startProfiler(engine, args, task),
    stop_profiler: async (args, task) => describe(await stopProfiler(engine, args, task)),
    report_profile: (args, task) => reportProfile(engine, args, task),
    ...createPastHandlers(engine),
    core_dump: (args, task) => dumpCore(engine, args, task),
    install_tool: async ({ moment, tool }, task) =>
      describe(await installTool(engine, at(moment), tool, task)),
    put_file: async (args, task) => describe(await putFile(engine, args, start.current.project, task)),
    restart_container: (args, task) => restartContainer(engine, args, task),
    http: (args, task) => callHttp(engine, args, task),
    list_ports: ({ moment }, task) => listPorts(engine, at(moment), task),
    count_events: ({ query }) => countEvents(store, query),
    read_events: (args) => readEvents(store, args),
    search_logs: (args) => searchLogs(store, args),
    keep_events: ({ events }) => ({ id: keepEvents(store, events) }),
    list_timelines: ({ moment }) => describeTree(store, at(moment).timeline.multiverse),
    causality: (args, task) => analyseCausality(engine, args, task, openFleet),
    shrink: (args, task) => shrink(engine, args, task, openFleet),
    search: (args, task) => searchWithProgress(explore, args, task),
    read_report({ moment, exact }) {
      const exploration = exact
        ? readExploration(store, findSearchName(store, at(moment)))
        : readNearestExploration(store, at(moment));
      return exploration ? describeExploration(exploration) : null;
    },
  };
}
