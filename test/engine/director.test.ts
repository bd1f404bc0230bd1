import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { define, play } from "./play.ts";

const CHECK = { argv: ["check"], interval: 1, timeout: 0.5, retries: 2, start_period: 0, start_interval: 1 };

test("no container starts before what it depends on has met its condition, and then set-up completes", () => {
  const CONDITIONS = {
    service_started: "start",
    service_healthy: "healthy",
    service_completed_successfully: "died",
  };
  const node = fc.record({
    offers: fc.constantFrom(...Object.keys(CONDITIONS)),
    needs: fc.array(fc.nat(), { maxLength: 3 }),
  });
  fc.assert(
    fc.property(fc.array(node, { minLength: 1, maxLength: 6 }), (nodes) => {
      const containers = nodes.map(({ offers, needs }, index) =>
        define(`${index}`, {
          healthcheck: offers === "service_healthy" ? CHECK : undefined,
          depends_on: (index ? needs : []).map((n) => ({
            container: `${n % index}`,
            condition: nodes[n % index].offers,
            required: true,
          })),
        }),
      );
      const { said } = play(containers, 8, ({ role, container }) => {
        if (role === "check" || nodes[container].offers === "service_completed_successfully") return [0.1, 0];
      });
      for (const { name, depends_on } of containers) {
        const before = said.slice(0, said.indexOf(`${name} start`));
        for (const { container, condition } of depends_on)
          expect(before).toContain(`${container} ${CONDITIONS[condition]}`);
        expect(said.slice(0, said.indexOf("ready"))).toContain(`${name} start`);
      }
      expect(said).toContain("ready");
    }),
    { seed: 1, numRuns: 40 },
  );
});

test("a container that keeps failing is restarted after delays that double, until its attempts run out", () => {
  const { timesOf, said } = play(
    [define("app", { restart: { when: "on-failure", max_attempts: 4 } })],
    5,
    () => [0, 1],
  );
  const deaths = timesOf("app died");
  const delays = timesOf("app start")
    .slice(1)
    .map((time, index) => Math.round((time - deaths[index] - 0.01) * 100));
  expect(delays).toEqual([10, 20, 40, 80]);
  expect(said.at(-1)).toMatch(/exited with code 1 during set-up, after 5 tries/);
});

test("a health check that hangs is killed and counts as a failure, and one success makes up for all", () => {
  const { said } = play(
    [define("app", { healthcheck: CHECK })],
    8,
    ({ role }, time) => role === "check" && time > 5 && [0, 0],
  );
  expect(said).toEqual(["app start", "app unhealthy", "app healthy", "ready"]);
});

test("failures in the start period do not count", () => {
  const healthcheck = { ...CHECK, start_period: 10, start_interval: 0.2 };
  const { said } = play(
    [define("app", { healthcheck })],
    4,
    ({ role }, time) => role === "check" && [0, time < 3 ? 1 : 0],
  );
  expect(said).toEqual(["app start", "app healthy", "ready"]);
});

test("set-up fails at once when a container exits that another needs to be healthy", () => {
  const depends_on = [{ container: "db", condition: "service_healthy", required: true }];
  const { said } = play([define("db", { healthcheck: CHECK }), define("app", { depends_on })], 1, () => [
    0.1, 0,
  ]);
  expect(said.at(-1)).toMatch(/exited before it became healthy, and "app" waits/);
});

test("a seed gives the same random faults as in the first release", () => {
  const containers = ["a", "b", "c", "d"].map((name) => define(name));
  const { events } = play(containers, 200, () => undefined, {
    faults: ["network", "node", "clock"],
    seed: 1,
  });
  const faults = events.filter(({ kind }) => kind === "fault").map(({ fields }) => fields.fault);
  const names = new Set(faults.map(({ name }) => name));
  expect([...names].sort().join(" ")).toBe("clog kill partition pause restore skip stop throttle");
  expect(createHash("sha256").update(JSON.stringify(faults)).digest("hex").slice(0, 16)).toBe(
    "72ca0052cf5620ea",
  );
});
