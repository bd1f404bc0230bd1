import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { loadSystem } from "../../server/compose/load.ts";
import { withDraft, withDraftSync } from "../../server/host/replace-file.ts";
import { packHostFiles } from "../../server/image/pack.ts";
import { createNotebook, saveNotebook } from "../../server/notebooks/notebooks.ts";
import { formatDocument } from "../../server/reports/html-document.ts";
import { formatMarkdown } from "../../server/reports/triage-markdown.ts";
import { formatJunit } from "../../server/reports/triage-report.tsx";
import { writeFinding } from "../../server/share/write-file.ts";
import { listDisk, makeSaved, makeTar, recordTask, useOwnCache, writeFiles } from "../image/fixtures.ts";
import { makeReport } from "../support/report.ts";
import { app, useProjects } from "./support.ts";

const { newFolder, write } = useProjects();
useOwnCache(newFolder);

const NOTEBOOK = "[environment, moment] = prepare_multiverse_debugging()\n";
let archive: string;
beforeAll(async () => {
  archive = join(newFolder(), "app.tar");
  writeFileSync(
    archive,
    await makeTar(makeSaved([await makeTar({ file: "" })], { config: { Cmd: ["run"] } })),
  );
});

const compose = (volumes) => app(`x-multiverse: {archive: ${archive}}`, `volumes: [${volumes}]`);
const makeProject = (files = {}, volumes = ".:/app") =>
  write({ "compose.yaml": compose(volumes), "app.js": "serve()", ...files });

async function load(path) {
  const task = recordTask();
  const { system, disks } = await loadSystem(path, task);
  const files = listDisk(disks.at(-1), "/bind+1").map((file) => file.slice("/bind+1/".length));
  return { system, files, disk: disks.at(-1), said: task.notices.join("\n") };
}

test("saving notebooks changes no system, and editing the user's own script does", async () => {
  const folder = makeProject();
  const { system } = await load(folder);
  const notebooks = join(folder, "notebooks");
  mkdirSync(notebooks);
  expect((await load(folder)).system).toEqual(system);
  const { version } = createNotebook(notebooks, "first.js", NOTEBOOK);
  expect(saveNotebook(notebooks, "first.js", "print(1)", version).saved).toBe(true);
  // As with `serve --notebook debug.mjs`.
  createNotebook(folder, "debug.mjs", NOTEBOOK);
  for (const path of [folder, join(folder, "compose.yaml")]) {
    const after = await load(path);
    expect(after.system).toEqual(system);
    expect(after.said).toMatch(/debug\.mjs \(a notebook\), .*notebooks\/first\.js \(a notebook\)\./);
  }
  writeFiles(folder, { "app.js": "serve(2)" });
  expect((await load(folder)).system).not.toEqual(system);
});

test("reports, findings, drafts and a home or cache in the project change no system, and each is named", async () => {
  const folder = makeProject();
  const { system } = await load(folder);
  const report = makeReport(["holds"]);
  writeFiles(folder, {
    "out/ci/junit.xml": formatJunit(report, () => ""),
    "out/ci/summary.md": formatMarkdown(report, () => ""),
    "out/report": await formatDocument("triage", "Report", ""),
    ".data/home/store": "",
  });
  await writeFinding(join(folder, "bug"), { segments: [], digestPrefixes: Buffer.of() }, [], recordTask());
  vi.stubEnv("MULTIVERSE_HOME", join(folder, ".data/home"));
  vi.stubEnv("MULTIVERSE_CACHE", join(folder, "cache"));
  onTestFinished(() => vi.unstubAllEnvs());
  const after = await withDraft(folder, (draft) => {
    for (const path of [draft, withDraftSync(folder, (other) => other)]) writeFileSync(path, "half");
    return load(folder);
  });
  expect(after.system).toEqual(system);
  expect([...after.said.matchAll(/\((.*?)\)/g)].map(([, words]) => words)).toEqual([
    "MULTIVERSE_HOME",
    "an unfinished save",
    "an unfinished save",
    "an exported finding",
    "MULTIVERSE_CACHE",
    "a report",
    "a report",
    "a report",
  ]);
});

test("a project with none of our files is copied whole, without a word", async () => {
  const folder = makeProject({
    "notebooks/analysis.ipynb": "{}",
    "notebooks/lib/helper.js": "help()",
    "src/notebooks/list.js": "list()",
    "src/about.js": `// ${NOTEBOOK}say("prepare_multiverse_debugging()")`,
    "index.html": '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n',
    "junit.xml":
      '<?xml version="1.0"?>\n<testsuites a="">\n  <testsuite name="a" b="">\n    <testcase classname="a.b" />',
    "data.gz": gzipSync("finding"),
    ".saving-grace": "",
  });
  mkdirSync(join(folder, "empty"));
  symlinkSync("nowhere", join(folder, "link.js"));
  const { disk, said } = await load(folder);
  const whole = await packHostFiles([{ at: "/bind+1", uid: 0, gid: 0, host_path: folder }], recordTask());
  expect([disk.digest, said]).toEqual([whole.digest, ""]);
});

test("a file or folder that is bound by its own path is copied", async () => {
  const files = { "notebooks/a.js": NOTEBOOK, "notebooks/b.js": "b()" };
  const listWith = async (bind) =>
    (await load(makeProject(files, `.:/app, ${bind}:/x`))).files.filter((file) => file.includes("/"));
  expect(await listWith("./notebooks/a.js")).toEqual(["notebooks/a.js"]);
  expect(await listWith("./notebooks")).toEqual(["notebooks/b.js"]);
});

test("notebooks are found where serve keeps them when COMPOSE_FILE names a file elsewhere", async () => {
  const folder = write({
    ".env": "COMPOSE_FILE=deploy/compose.yaml",
    "deploy/compose.yaml": compose("..:/app"),
    "notebooks/a.js": "print(1)",
  });
  expect((await load(folder)).files).toEqual([".env", "deploy", "deploy/compose.yaml"]);
});

test("a bound folder that is itself the home gets a warning", async () => {
  const folder = makeProject();
  vi.stubEnv("MULTIVERSE_HOME", folder);
  onTestFinished(() => vi.unstubAllEnvs());
  expect((await load(folder)).said).toContain(
    "is also MULTIVERSE_HOME, so each start makes a new multiverse",
  );
});
