import fc from "fast-check";
import { expect, test } from "vitest";
import { COMMAND_KINDS } from "../../server/compose/system.ts";
import { readFault } from "../../server/explore/explain.ts";
import { define, play } from "./play.ts";

/** What each kind may run beside. */
const BESIDE = {
  first: [],
  parallel_driver: ["parallel_driver", "anytime"],
  serial_driver: ["anytime"],
  singleton_driver: ["anytime"],
  anytime: ["parallel_driver", "serial_driver", "singleton_driver", "anytime"],
  eventually: [],
  finally: [],
};

const command = fc.record({
  kind: fc.constantFrom(...COMMAND_KINDS),
  containers: fc.subarray(["a", "b"], { minLength: 1 }),
  seconds: fc.constantFrom(0, 0.3, 2),
});
const templates = fc
  .array(fc.array(command, { minLength: 1, maxLength: 7 }), { minLength: 1, maxLength: 2 })
  .map((lists) =>
    lists.map((list, index) => ({
      name: `t${index}`,
      commands: list.map((each, n) => ({ ...each, name: `${each.kind}_${n}` })),
    })),
  );

/** Checks one timeline against the rules, and gives the kinds that ran, alone and in pairs. */
function judge(events, all) {
  const commands = new Map(
    all.flatMap(({ name, commands }) => commands.map((each) => [`${name}/${each.name}`, each])),
  );
  const [started, running, seen] = [[], [], []];
  let [template, faults, killed, ended] = [undefined, 0, false, false];
  for (const { fields, source } of events) {
    const alone = running.some((kind) => BESIDE[kind].length === 0);
    if (fields.fault) faults += fields.fault.name === "restore" ? -1 : 1;
    if (fields.fault && fields.fault.name !== "restore") expect([alone, ended]).toEqual([false, false]);
    ended ||= fields.test_status === "ended";
    if (!fields.command) continue;
    const { kind, containers } = commands.get(fields.command);
    if (fields.task_status === "finished") {
      running.splice(running.indexOf(kind), 1);
      killed ||= fields.killed;
      continue;
    }
    template ??= all.find(({ name }) => fields.command.startsWith(`${name}/`));
    const drivers = started.filter((other) => other.endsWith("_driver"));
    const hasFirst = template.commands.some((each) => each.kind === "first");
    expect(fields.command.split("/")[0]).toBe(template.name);
    expect(containers).toContain(source.container);
    expect(running.filter((other) => !BESIDE[kind].includes(other))).toEqual([]);
    expect(kind === "first").toBe(hasFirst && started.length === 0);
    expect([ended, started.includes("eventually"), started.includes("finally")]).toEqual([
      false,
      false,
      false,
    ]);
    if (BESIDE[kind].length === 0) expect(faults).toBe(0);
    if (kind === "singleton_driver") expect(drivers).toEqual([]);
    if (kind.endsWith("_driver")) expect(drivers).not.toContain("singleton_driver");
    if (kind === "eventually") expect(drivers).not.toEqual([]);
    if (kind === "finally") expect(killed).toBeFalsy();
    seen.push(kind, ...running.map((other) => `${kind} beside ${other}`));
    started.push(kind);
    running.push(kind);
  }
  return seen;
}

test("whatever the templates, the seed and the faults, the Test Composer keeps to its rules and uses all that they allow", () => {
  const seen = new Set();
  fc.assert(
    fc.property(
      templates,
      fc.nat(),
      fc.constantFrom([], ["network", "node", "clock"]),
      (all, seed, faults) => {
        const durations = new Map(
          all.flatMap(({ name, commands }) => commands.map((c) => [`${name}/${c.name}`, c.seconds])),
        );
        const behave = ({ role, command }) => role === "test" && [durations.get(command), 0];
        const { events } = play([define("a"), define("b")], 30, behave, { templates: all, faults, seed });
        for (const what of judge(events, all)) seen.add(what);
      },
    ),
    { seed: 1, numRuns: 80 },
  );
  const allowed = Object.entries(BESIDE).flatMap(([kind, others]) => [
    kind,
    ...others.map((other) => `${kind} beside ${other}`),
  ]);
  // A singleton starts at the first choice, so it never finds another command running.
  expect([...seen].sort()).toEqual(
    allowed.filter((what) => what !== "singleton_driver beside anytime").sort(),
  );
});

test("under a script with anything left out, the Test Composer keeps to its rules and adds no driver or fault", () => {
  let played = 0;
  const check = (all, seed, isKept) => {
    const byName = new Map(
      all.flatMap(({ name, commands }) => commands.map((c) => [`${name}/${c.name}`, c])),
    );
    const behave = ({ role, command }) => role === "test" && [byName.get(command).seconds, 0];
    const run = (more) =>
      play([define("a"), define("b")], 15, behave, { templates: all, faults: ["node"], ...more });
    const listActions = ({ events, times }) =>
      events
        .filter((event) => readFault(event) || event.fields.task_status === "started")
        .map((event) => {
          const [{ command }, { container }] = [event.fields, event.source];
          const what = command
            ? { command, container, kind: byName.get(command).kind }
            : { fault: readFault(event) };
          return { at: times.get(event), ...what };
        });
    const kept = listActions(run({ seed })).filter(
      ({ kind }, index) => BESIDE[kind]?.length === 0 || isKept(index),
    );
    const commands = kept.filter(({ command }) => command);
    if (commands.length === 0) return;
    const test = { template: commands[0].command.split("/")[0], singleton: false, width: 5 };
    const again = run({
      seed: seed + 1,
      script: { faults: kept.filter(({ fault }) => fault), commands, test },
    });
    judge(again.events, all);
    const withoutTime = ({ at: _, ...what }) => what;
    expect(kept.map(withoutTime)).toEqual(expect.arrayContaining(listActions(again).map(withoutTime)));
    played += listActions(again).length;
  };
  fc.assert(fc.property(templates, fc.nat(), fc.func(fc.boolean()), check), { seed: 1, numRuns: 30 });
  expect(played).toBeGreaterThan(100);
});
