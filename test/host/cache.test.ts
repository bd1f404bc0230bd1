import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { findBlob, remember, storeBlob, withScratch } from "../../server/host/cache.ts";
import { findCache, packageFolder } from "../../server/host/folders.ts";
import { withLock } from "../../server/host/lock.ts";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { useFolders, useOwnCache } from "../image/fixtures.ts";

useOwnCache(useFolders());

function countingRecipe(name) {
  const recipe = {
    runs: 0,
    key: [name],
    files: (digest) => [findBlob(digest)],
    async make() {
      recipe.runs++;
      await setTimeout(50);
      return storeBlob(Buffer.from(name));
    },
  };
  return recipe;
}

test("a result that many ask for at once is made once", async () => {
  const recipe = countingRecipe("shared");
  const results = await Promise.all([1, 2, 3, 4].map(() => remember(recipe, silentTask)));
  expect([new Set(results).size, recipe.runs]).toEqual([1, 1]);
});

test("a result is made again when its file is gone or its record is damaged", async () => {
  const recipe = countingRecipe("fragile");
  rmSync(findBlob(await remember(recipe, silentTask)));
  expect(existsSync(findBlob(await remember(recipe, silentTask)))).toBe(true);
  const records = join(findCache(), "records");
  for (const name of readdirSync(records)) writeFileSync(join(records, name), "{");
  await remember(recipe, silentTask);
  expect(recipe.runs).toBe(3);
});

test("a failure is not remembered", async () => {
  const recipe = countingRecipe("flaky");
  await expect(
    remember({ ...recipe, make: () => Promise.reject(new Error("offline")) }, silentTask),
  ).rejects.toThrow("offline");
  expect(existsSync(findBlob(await remember(recipe, silentTask)))).toBe(true);
});

test("a lock excludes another process, can be given up on, and is freed when its holder is killed", async () => {
  const script = `import { withLock } from "./server/host/lock.ts";
    await withLock("held", { progress() {} }, () => new Promise(() => { console.log("in"); process.stdin.resume(); }));`;
  const holder = spawn(process.execPath, ["--import", "tsx", "--input-type=module", "-e", script], {
    cwd: packageFolder,
  });
  try {
    await once(holder.stdout, "data");
    const stop = new AbortController();
    const impatient = { ...silentTask, signal: stop.signal, progress: () => stop.abort() };
    await expect(withLock("held", impatient, async () => "entered")).rejects.toMatchObject({
      name: "AbortError",
    });
  } finally {
    holder.kill("SIGKILL");
  }
  expect(await withLock("held", silentTask, async () => "entered")).toBe("entered");
});

test("scratch folders that a killed process left are swept a day later", async () => {
  const [old, recent] = ["old", "recent"].map((name) => join(findCache(), "scratch", name));
  for (const folder of [old, recent]) mkdirSync(folder, { recursive: true });
  utimesSync(old, 0, 0);
  await withScratch(async () => {});
  expect(readdirSync(join(findCache(), "scratch"))).toEqual(["recent"]);
});

test("a command's failure carries its stderr, and Stop ends it", async () => {
  expect(await runTool(["cat"], { input: "é" })).toBe("é");
  await expect(runTool(["sh", "-c", "echo why >&2; exit 3"])).rejects.toMatchObject({ log: "why" });
  const stop = new AbortController();
  const endless = runTool(["sh", "-c", "echo >&2; exec sleep 9999"], {
    signal: stop.signal,
    onLog: () => stop.abort(),
  });
  await expect(endless).rejects.toMatchObject({ name: "AbortError" });
});

test("a scratch folder in use is not swept, whatever date an archive gave it", async () => {
  await withScratch(async (folder) => {
    utimesSync(folder, 0, 0);
    await withScratch(async () => {});
    expect(readdirSync(folder)).toEqual([]);
  });
});
