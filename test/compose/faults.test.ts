// What a compose file says about faults.
import { expect, test } from "vitest";
import { FAULT_DEFINITIONS } from "../../protocol/faults.ts";
import { addWorkerThreads } from "../../server/compose/plan/threads.ts";
import { app, useProjects } from "./support.ts";

const { read } = useProjects();
const KINDS = FAULT_DEFINITIONS.map(({ name }) => name);
const LABEL = "com.antithesis.exclude_from_faults";

test.each([
  ["x-multiverse: {faults: false}", []],
  ["x-multiverse: {faults: true}", KINDS],
  ["x-multiverse: {faults: [network, kill]}", ["partition", "clog", "kill"]],
  [`labels: {${LABEL}: "network,kill,pause,stop"}`, ["skip", "slow_cpu"]],
  [`labels: ["${LABEL}=network, kill, clock, cpu"]`, ["stop", "pause", "throttle", "pause_threads"]],
])("`%s` leaves a container open to %j, with no notice", (line, open) => {
  const project = read(app(line));
  expect(KINDS.filter((kind) => !project.app.settings.spared?.includes(kind))).toEqual(open);
  expect(project.notices).toEqual([]);
});

test("a wrong word in the label gets a notice, as do other labels", () => {
  expect(read(app(`labels: {${LABEL}: "kil", team: ours}`)).notices).toEqual([
    expect.stringMatching(/labels \(in app\) has no effect: the only label that is read/),
    expect.stringMatching(/"kil" is no fault, so it spares nothing. Did you mean "kill"\?/),
  ]);
});

test.each([
  [app("x-multiverse: {faults: [kil]}"), /Did you mean "kill"\?/],
  [app("x-multiverse: {faults: network}"), /Expected a list such as \[network, kill\], true or false/],
  [`${app()}x-multiverse: {latency: 5}`, /a duration with units/],
  [`${app()}x-multiverse: {latency: 2m}`, /at most 60s/],
])("a wrong setting is refused: %#", (file, message) => {
  expect(() => read(file)).toThrow(message);
});

test("an override file replaces a service's faults", () => {
  const files = {
    "compose.yaml": app("x-multiverse: {faults: [kill]}"),
    "compose.override.yaml": app("x-multiverse: {faults: [stop]}"),
  };
  expect(read(files).app.settings.spared).toEqual(KINDS.filter((kind) => kind !== "stop"));
});

test("runtimes are told to start several threads only where threads may be paused, and never against the user", () => {
  const env = { GOMAXPROCS: "", TOKIO_WORKER_THREADS: "1", JAVA_TOOL_OPTIONS: "-Xmx1g" };
  expect(addWorkerThreads({ faults: ["threads"] }, { env })).toEqual({
    GOMAXPROCS: "2",
    TOKIO_WORKER_THREADS: "1",
    JAVA_TOOL_OPTIONS: "-XX:ActiveProcessorCount=4 -Xmx1g",
  });
  expect(addWorkerThreads({}, { env: {} })).toEqual({ GOMAXPROCS: "2", TOKIO_WORKER_THREADS: "2" });
  expect(addWorkerThreads({ faults: ["network"] }, { env })).toEqual(env);
  expect(addWorkerThreads({ faults: ["threads"] }, { env, spared: ["pause_threads"] })).toEqual(env);
});
