import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { watchSources } from "../../server/compose/changes.ts";
import { findLeftOut } from "../../server/compose/plan/left-out.ts";
import { readProject } from "../../server/compose/project/read-project.ts";
import { silentTask } from "../../server/host/task.ts";
import { makeFolder } from "../support/session.ts";

test("a project's sources are its compose files and env files, included ones too", () => {
  const folder = makeFolder({
    "compose.yaml": "include: [more.yaml]\nservices: {a: {image: a, env_file: a.env}}",
    "more.yaml": "services: {b: {image: b}}",
    "a.env": "A=1",
    ".env": "B=2",
  });
  const { sources } = readProject(folder, new Map(), () => {});
  expect(sources.map((path) => basename(path)).sort()).toEqual([
    ".env",
    "a.env",
    "compose.yaml",
    "more.yaml",
  ]);
});

test("a changed, added or deleted file of a mounted folder is noticed, and a saved notebook is not", async () => {
  const folder = makeFolder({ "app/edited": "1", "app/deleted": "1", "app/kept": "1" });
  const files = { places: new Map([[folder, {}]]), named: [folder] };
  const listChanges = await watchSources({
    paths: [folder],
    findOwn: () => findLeftOut(files, [folder], silentTask),
  });
  mkdirSync(join(folder, "notebooks"));
  writeFileSync(join(folder, "notebooks/mine.js"), "[environment, moment] = prepare_multiverse_debugging()");
  expect(await listChanges()).toEqual([]);

  writeFileSync(join(folder, "app/edited"), "22");
  writeFileSync(join(folder, "app/added"), "1");
  rmSync(join(folder, "app/deleted"));
  expect((await listChanges()).map((path) => basename(path)).sort()).toEqual(["added", "deleted", "edited"]);
});
