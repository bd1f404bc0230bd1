import { MultiverseError } from "../../protocol/errors.ts";
import { createEvaluator } from "../../workers/evaluate.ts";

export const START = "[environment, moment] = prepare_multiverse_debugging()\nbranch = moment.branch()\n\n";

/**
 * A backend over one fixed history with ten steps a second, for testing the language by itself.
 * `lines` are `[step, container, text]`. Commands do nothing, and take one step.
 */
export function createFixedBackend(lines = []) {
  const at = (step) => ({ id: `h-${step}`, input_hash: "h", step, vtime: step / 10 });
  const stepOf = (id) => Number(id.slice(2));
  const history = lines.map(([step, container, output_text], index) => {
    return {
      index,
      kind: "output",
      moment: at(step),
      source: { name: container, container, stream: "info" },
      output_text,
    };
  });
  const kept = [];
  const read = (event, name) =>
    ({ ...event.source, source: event.source.name, ...event })[name === "source" ? "name" : name];
  const passes = (event, { kinds, process, matches = {}, contains = {} }) =>
    (kinds?.includes(event.kind) ?? !process) &&
    Object.entries(matches).every(([name, text]) => read(event, name) === text) &&
    Object.entries(contains).every(([name, text]) => read(event, name).includes(text));
  const select = ({ of, filters }) =>
    (
      of.kept?.flatMap((id) => kept[id]) ?? history.filter(({ moment }) => moment.step <= stepOf(of.moment))
    ).filter((event) => filters.every((filter) => passes(event, filter)));
  const start = ({ moment, container }) => {
    if (container === "absent") throw new MultiverseError("input", "There is no such container.");
    if (container === "stop") throw new MultiverseError("stopped", "Stopped.");
    return { moment: at(stepOf(moment) + 1), process: { id: moment, pid: 7, container } };
  };
  const file = { id: "0", name: "file", size: 0 };
  const step = ({ moment }) => at(stepOf(moment) + 1);
  const operations = {
    prepare: () => at(0),
    wait: ({ moment, seconds }) => at(stepOf(moment) + Math.ceil(seconds * 10)),
    rewind: ({ vtime }) => at(Math.max(Math.floor(vtime * 10 + 1e-9), 0)),
    rewind_to_step: ({ step }) => at(step),
    common_ancestor: ({ a, b }) => at(Math.min(stepOf(a), stepOf(b))),
    start,
    run: (args) => ({ ...start(args), exit_code: Number(args.script.startsWith("false")) }),
    reseed: step,
    change_faults: step,
    install_tool: step,
    put_file: step,
    http: (args) => ({ moment: step(args), status: 200, headers: {}, base64: args.base64 ?? "" }),
    restart_container: (args) => ({ moment: step(args), container: { name: args.container } }),
    start_profiler: (args) => ({ moment: step(args), profiler: "p" }),
    stop_profiler: step,
    find_exit: () => null,
    extract_file: () => file,
    extract_image_file: () => file,
    core_dump: () => file,
    report_profile: () => ({ samples: 1, lost: 0, top: [], files: { folded: file, pprof: file, svg: file } }),
    count_events: ({ query }) => select(query).length,
    read_events: ({ query, after = -1, offset = 0, limit }) =>
      select(query)
        .filter(({ index }) => index > after)
        .slice(offset, offset + limit),
    keep_events: ({ events }) => ({ id: String(kept.push(events) - 1) }),
  };
  const calls = [];
  const call = (name, args) => {
    calls.push({ name, args });
    return structuredClone(operations[name](args));
  };
  return { calls, call, select };
}

/** Gives a function that evaluates a notebook and returns its reports, outputs, errors and printed values. */
export function createRunner(backend = createFixedBackend()) {
  const evaluator = createEvaluator(backend);
  return (source, options = {}) => {
    const reports = [];
    evaluator.evaluate(source, { ...options, report: (report) => reports.push(structuredClone(report)) });
    const latest = new Map(
      reports.filter(({ output }) => output).map((each) => [`${each.cell} ${each.slot}`, each.output]),
    );
    const outputs = [...latest.values()];
    const errors = reports.flatMap(({ cell, error }) => (error ? [{ cell, ...error }] : []));
    return { reports, outputs, errors, values: outputs.map(({ value }) => value) };
  };
}

/** The values that a notebook prints. Throws its first error. */
export function evaluate(source, backend) {
  const { values, errors } = createRunner(backend)(source);
  if (errors.length > 0) throw new Error(errors[0].message);
  return values;
}
