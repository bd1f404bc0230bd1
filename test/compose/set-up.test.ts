import { expect, test } from "vitest";
import { define, play } from "../engine/play.ts";

const CHECK = { argv: ["check"], interval: 1, timeout: 9, retries: 1, start_period: 0, start_interval: 1 };
const HOOK = { argv: ["hook"], env: {}, working_dir: "/", user: { uid: 0, gid: 0, groups: [] } };
const needing = (name, condition, required) =>
  define(name, { depends_on: [{ container: "a", condition, required }] });

test.each([
  ["fails", {}, "service_completed_successfully"],
  ["keeps restarting", { restart: { when: "always" } }, "service_completed_successfully"],
  ["stays unhealthy", { healthcheck: CHECK }, "service_healthy"],
])(
  "a dependency that %s gets one warning, unless another container requires it",
  (_, settings, condition) => {
    const behave = ({ role, container }) =>
      container === "a" && (role === "check" || !settings.healthcheck) && [0, 1];
    const optional = [define("a", settings), needing("b", condition, false)];
    const { said } = play(optional, 200, behave);
    expect(said.filter((text) => ["a warning", "b start", "ready"].includes(text)).sort()).toEqual([
      "a warning",
      "b start",
      "ready",
    ]);
    const required = play([...optional, needing("c", condition, true)], 200, behave).said;
    expect(required.join()).toMatch(/exited with code 1|never became healthy/);
    expect(required).not.toContain("ready");
  },
);

test("a health check that begins in the start period is excused, however late it fails", () => {
  const containers = [define("a", { healthcheck: { ...CHECK, start_period: 2 } })];
  const { said } = play(containers, 8, ({ role }, time) => role === "check" && [3, time < 2 ? 1 : 0]);
  expect(said).not.toContain("a unhealthy");
  expect(play(containers, 9, ({ role }) => role === "check" && [3, 1]).said).toContain("a unhealthy");
});

test("a post_start hook that fails ends its list, and fails set-up before any dependant starts", () => {
  const containers = [define("a", { post_start: [HOOK, HOOK] }), needing("b", "service_started", true)];
  const { said } = play(containers, 5, ({ hook }) => hook && [1, 3]);
  expect(said).toEqual([
    "a start",
    "a hook",
    expect.stringContaining("post_start hook that exited with code 3"),
  ]);
});
