import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { scanJar } from "../../server/compose/catalog/java.ts";
import { silentTask } from "../../server/host/task.ts";
import { openTestSession } from "../support/session.ts";
import { buildFixture, LANGUAGES } from "./build.ts";

describe.each(Object.entries(LANGUAGES))("the SDK for %s", (name, language) => {
  let system;
  let session;
  let report;
  const find = (wanted) => report.properties.find((property) => property.name === wanted);

  beforeAll(async () => {
    const catalog = language.catalog ? `, ./app/${language.catalog}:/opt/antithesis/catalog` : "";
    const compose = `
x-multiverse: {memory: 512m, faults: [], wait_for_setup: true}
services:
  app:
    x-multiverse: {debian: [${language.packages}]}
    command: ${language.command}
    volumes: [./app:/app${catalog}]
`;
    system = await buildFixture(name, language, { "compose.yaml": compose });
    session = await openTestSession(system);
    report = await session.explore({ duration: 600, jobs: 1, rollouts: 1 }, silentTask);
  });

  afterAll(() => session?.close());

  test("every assertion is judged, the one that is never reached included, and every record is read", () => {
    const verdicts = Object.fromEntries(report.properties.map(({ name, verdict }) => [name, verdict]));
    expect(verdicts).toEqual({
      ...{ holds: "passed", breaks: "broken", compares: "passed", "never reached": "unmet" },
      "No crashes": "passed",
      "No out-of-memory kills": "passed",
      "No unexpected container exits": "passed",
      "No unreadable SDK records": "passed",
    });
    expect(find("breaks").counterexample.details).toHaveProperty("ratio");
    expect(report.warnings).toEqual([expect.stringMatching(/^No fault was injected/)]);
  });

  test("guidance arrives, and a random number depends on the seed", async () => {
    const { moment } = find("compares").example;
    const end = await session.wait(moment, 0.1);
    const records = (await session.events(end, { kinds: ["sdk"] })).map(({ fields }) => fields);
    expect(records.filter((fields) => fields.antithesis_guidance?.hit)).toHaveLength(1);
    const ready = await session.prepare();
    const plain = await session.wait(ready, end.vtime - ready.vtime + 0.2);
    const [first, second] = await Promise.all(
      [end, plain].map(async (at) => (await session.events(at, { search: "drew" }))[0].output_text),
    );
    expect(first).not.toBe(second);
  });

  if (name === "go") {
    test("each edge of the instrumented code is reported once", async () => {
      const records = await session.events(find("breaks").counterexample.moment, {
        search: "antithesis_coverage",
      });
      const edges = records.flatMap(({ fields }) => fields.antithesis_coverage.edges);
      expect(edges.length).toBeGreaterThan(3);
      expect(edges).toEqual([...new Set(edges)]);
    });
  }

  if (name === "java") {
    test("the catalog finds each message in tangled code, in a jar within a jar", () => {
      const calls = scanJar(readFileSync(join(system, "app/nested.jar")));
      expect(calls.map(({ type, message }) => `${type} ${message}`)).toEqual([
        "Always branches",
        "Sometimes a constant, naïve 😀",
        "Always a switch",
        "Unreachable a handler",
        "Reachable undefined",
        "Always a lambda",
      ]);
    });
  }
});
