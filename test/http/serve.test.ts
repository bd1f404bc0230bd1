import { chmodSync, readFileSync, utimesSync } from "node:fs";
import { basename, join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { button, download, PATIENCE_MS, PREPARE, runAll } from "../page/harness.ts";
import { eventually } from "../page/use-harness.ts";
import { launchBrowser } from "../support/browser.ts";
import { runCli, startCli } from "../support/cli.ts";
import { makeFolder, REDIS_EXAMPLE } from "../support/session.ts";

const folder = makeFolder({
  // This stands in for the browser's launcher, and records its command line and environment.
  "xdg-open": '#!/bin/sh\n{ echo "$@"; env; } > "$0.partial" && mv "$0.partial" "$0.seen"\n',
  "evicted.js": `${PREPARE}\n\nprint(extract_file({moment, container: "redis", path: "/etc/passwd"}))\n`,
});
// The home is not shared, because a test below evicts all that it can.
const env = { MULTIVERSE_HOME: makeFolder(), BROWSER: "any", PATH: `${folder}:${process.env.PATH}` };
let server;
let browser;
let page;
let seen;

beforeAll(async () => {
  chmodSync(join(folder, "xdg-open"), 0o755);
  server = startCli(["serve", REDIS_EXAMPLE, "--notebook", join(folder, "evicted.js"), "--port", "0"], {
    env,
  });
  browser = await launchBrowser();
  seen = await vi.waitFor(() => readFileSync(join(folder, "xdg-open.seen"), "utf8"), PATIENCE_MS);
  page = await browser.newPage();
  page.setDefaultTimeout(PATIENCE_MS);
  await page.goto(seen.split("\n")[0]);
});

afterAll(async () => {
  await browser?.close();
  server?.child.kill("SIGINT");
  await server?.done;
});

test("the browser that serve starts gets in without being given the token, and the printed address works", async () => {
  const printed = server.texts.stdout.trim();
  expect(seen).not.toContain(new URL(printed).searchParams.get("token"));
  await button(page, "Run all").waitFor();
  expect(page.url()).not.toMatch(/token|launch/);
  expect((await fetch(printed)).status).toBe(200);
});

test("running a cell again brings back a file that was evicted", async () => {
  expect(await runAll(page)).toEqual([]);
  const link = page.locator(".cell a[download]");
  const address = new URL(await link.getAttribute("href"), page.url()).href;
  // Eviction spares a file that was used in the last hour.
  utimesSync(join(env.MULTIVERSE_HOME, "files", basename(new URL(address).pathname)), 0, 0);
  expect((await runCli(["gc", "--budget", "0"], { env })).status).toBe(0);
  expect(await (await page.request.get(address)).text()).toContain("Extract it again");

  expect(await runAll(page)).toEqual([]);
  await eventually(async () => (await page.request.get(address)).status()).toBe(200);
  expect(readFileSync(await (await download(page, link)).path(), "utf8")).toMatch(/^root:/);
});
