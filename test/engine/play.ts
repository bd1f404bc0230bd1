import { expect } from "vitest";
import { beginHistory, direct, findWake } from "../../server/director/director.ts";
import { applyInput } from "../../server/director/inputs.ts";
import { parseTag } from "../../server/director/tags.ts";

const ROOT = { uid: 0, gid: 0, mode: 0o755 };

export function define(name, more = {}) {
  return {
    ...{
      name,
      service: name,
      hostname: name,
      argv: ["run"],
      env: {},
      working_dir: "/",
      hosts: "",
      shm_size: 1,
    },
    ...{
      mounts: [],
      depends_on: [],
      capabilities: [],
      ulimits: [],
      sysctls: {},
      network: { interfaces: [] },
    },
    image: { name: "image", id: "id", disk: "disk", root: ROOT },
    user: { uid: 0, gid: 0, groups: [] },
    restart: { when: "no" },
    ...more,
  };
}

/** Processes that have been started, and the steps at which they will exit. */
function createGuest(behave) {
  let processes = [];
  return (commands, step) => {
    const records = commands.length > 0 ? [] : [{ type: "quiet", tag: "", data: Buffer.of() }];
    for (const [verb, tag, , , inside] of commands) {
      if (verb === "signal") {
        // Those that joined a container die with it, and are reaped first.
        for (const other of processes)
          if (other.tag === tag || other.inside === tag) Object.assign(other, { at: step, value: 137 });
      }
      if (verb !== "spawn") continue;
      const parsed = parseTag(tag);
      const end = "container" in parsed ? behave(parsed, step / 100) : [0, 0];
      processes.unshift({
        tag,
        inside,
        at: end ? step + 1 + Math.round(end[0] * 100) : undefined,
        value: end?.[1],
      });
      records.push({ type: "started", tag, value: step });
      if (parsed.role === "main")
        records.push({
          type: "control",
          tag: `/${parsed.container}/.control`,
          data: Buffer.from("entered\n"),
        });
    }
    const exits = processes
      .filter(({ at }) => at === step)
      .map(({ tag, value }) => ({ type: "exited", tag, value }));
    processes = processes.filter(({ at }) => at !== step);
    return [...records, ...exits];
  };
}

/**
 * Plays the guest to the director for some seconds, in steps of 10 ms. `behave(tag, time)` says how a process
 * that starts then goes on: `[seconds, exit code]`, or nothing to run for ever.
 */
export function play(
  containers,
  seconds,
  behave,
  { faults = [], templates = [], seed = 0, script, settings, input } = {},
) {
  const system = { memory: 2 ** 29, start_date: 0, faults, networks: [], volumes: [], templates, containers };
  const world = {
    system: { ...system, ...settings },
    seed,
    disks: ["kit", "disk"].map((digest) => ({ digest, size: 4096 })),
  };
  const takeStep = createGuest(behave);
  const [log, events, times] = [[], [], new Map()];
  let { state, commands } = beginHistory(world, 0);
  if (script) state.script = structuredClone(script);
  if (input) ({ state } = applyInput(world, state, 0, input, "input"));
  for (let step = 1; step <= seconds * 100; step++) {
    const records = takeStep(commands, step);
    const wake = findWake(state);
    const announced = templates.length > 0 ? [{ kind: "sdk", fields: { antithesis_setup: {} } }] : [];
    const decision = direct(world, state, { step, ns: step * 1e7, records }, announced);
    commands = decision?.commands ?? [];
    if (!decision) continue;
    // A VM that was not told to pause here would have run past these commands.
    if (commands.length > 0)
      expect(step * 1e7 >= wake.ns || records.some(({ type }) => wake.types.includes(type))).toBe(true);
    state = JSON.parse(JSON.stringify(decision.state));
    events.push(...decision.events);
    for (const event of decision.events) times.set(event, step * 1e7);
    for (const { fields } of decision.events)
      log.push([step / 100, `${fields.name} ${fields.health_status ?? fields.event}`]);
    for (const { type, value } of decision.marks) {
      if (type === "ready" || type === "failed") log.push([step / 100, value || type]);
    }
  }
  const timesOf = (wanted) => log.filter(([, text]) => text === wanted).map(([time]) => time);
  return { events, times, said: log.map(([, text]) => text), timesOf };
}
