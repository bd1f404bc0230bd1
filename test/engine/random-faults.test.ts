// Which faults the director draws, and when.
import { expect, test } from "vitest";
import { FAULT_DEFINITIONS } from "../../protocol/faults.ts";
import { define, play } from "./play.ts";

const KINDS = FAULT_DEFINITIONS.map(({ name }) => name);
const runForEver = () => undefined;

function listFaults(containers, faults, seconds, input?) {
  const { events } = play(containers, seconds, runForEver, { faults, input, settings: { disk: 2 ** 26 } });
  return events.flatMap(({ fields: { fault } }) => (fault && fault.name !== "restore" ? fault : []));
}

const listKindsOn = (faults, container) =>
  [...new Set(faults.filter((one) => one.affected_nodes.includes(container)).map(({ name }) => name))].sort();

test("random faults spare the containers that ask for it, and those whose fault they would feel", () => {
  const containers = [
    define("a"),
    define("b"),
    define("driver", { spared: KINDS, network: { shared_with: "proxy" } }),
    define("proxy"),
    define("picky", { spared: KINDS.filter((kind) => kind !== "clog" && kind !== "kill") }),
  ];
  const faults = listFaults(containers, ["network", "kill", "pause", "threads"], 300);
  expect(["a", "driver", "proxy", "picky"].map((name) => listKindsOn(faults, name))).toEqual([
    ["clog", "kill", "partition", "pause", "pause_threads"],
    [],
    ["kill", "pause", "pause_threads"],
    ["clog", "kill"],
  ]);
});

test("thread pauses come about once a second, and other faults as often as without them", () => {
  const containers = [..."abcdefgh"].map((name) => define(name));
  const faults = listFaults(containers, ["cpu", "threads"], 400);
  const count = (name) => faults.filter((fault) => fault.name === name).length;
  expect(count("pause_threads") / 400).toBeCloseTo(1, 0);
  expect(count("slow_cpu") / 100).toBeCloseTo(1, 0);
});

test("a reseed's pace brings more of the other faults, and as many thread pauses", () => {
  const containers = [..."abcdefgh"].map((name) => define(name));
  const faults = listFaults(containers, ["cpu", "threads"], 100, { type: "reseed", bytes: "AA==", pace: 8 });
  const count = (name) => faults.filter((fault) => fault.name === name).length;
  expect(count("pause_threads") / 100).toBeCloseTo(1, 0);
  expect(count("slow_cpu") / 200).toBeCloseTo(1, 0);
});

test("with wait_for_setup, a system that never announces itself gets no fault, and fails with the setting's name", () => {
  const { said, events } = play([define("a")], 901, runForEver, {
    faults: ["node"],
    settings: { wait_for_setup: true },
  });
  expect(said).toEqual([
    "a start",
    expect.stringMatching(/sets x-multiverse.wait_for_setup, so it must say/),
  ]);
  expect(events.filter(({ kind }) => kind === "fault")).toEqual([]);
});

test("with wait_for_setup, set-up goes on without an unhealthy container that nothing waits for", () => {
  const healthcheck = {
    argv: ["x"],
    interval: 1,
    timeout: 1,
    retries: 1,
    start_period: 0,
    start_interval: 1,
  };
  const fail = ({ role }) => role === "check" && [0, 1];
  const { said } = play([define("a", { healthcheck })], 40, fail, { settings: { wait_for_setup: true } });
  expect(said).toEqual(["a start", "a unhealthy", "a warning"]);
});
