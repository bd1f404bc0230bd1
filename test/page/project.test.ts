import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { makeFolder, REDIS_EXAMPLE } from "../support/session.ts";
import { button, PREPARE, runAll, screen, settle } from "./harness.ts";
import { eventually, useHarness } from "./use-harness.ts";

// Once it is corrected this is the example, whose set-up other tests have recorded. The tests run in order.
const project = makeFolder();
cpSync(REDIS_EXAMPLE, project, { recursive: true });
const composeFile = join(project, "compose.yaml");
const correct = readFileSync(composeFile, "utf8");
writeFileSync(composeFile, correct.replace("--protected-mode", "--protectd-mode"));
const harness = useHarness(project);

test("a misspelt flag is debugged from the failed set-up to a running system, on one server", async () => {
  const page = await harness.open("failed.js", PREPARE, "environment.containers.list({moment})[0].state");
  await page.getByText('The container "redis" exited with code 1 during set-up').waitFor();
  await page.getByRole("option", { name: /protectd-mode/ }).waitFor();
  expect(await runAll(page)).toEqual([]);
  expect(await page.locator(".value").textContent()).toBe("exited");

  await button(page, "Open a shell in redis").click();
  await page.getByText("standing still").waitFor();
  await page.keyboard.type("pwd; redis-server --version\n");
  await eventually(() => screen(page.getByRole("tabpanel"))).toMatch(/^\/data[\s\S]*^Redis server v=/m);

  writeFileSync(composeFile, "services: [");
  await button(page, "Reload the system").click();
  await page.locator(".banner .problem", { hasText: "compose.yaml:1" }).waitFor();
  writeFileSync(composeFile, correct);
  await button(page, "Reload the system").click();
  await page.locator(".value", { hasText: "running" }).waitFor();
  expect(await page.locator(".banner.bad, .banner.offer").count()).toBe(0);
});

test("a search finds the bug, its finding opens, and with the fixed script in place the property holds", async () => {
  const page = await harness.open("search.js", PREPARE);
  const dialog = page.getByRole("dialog", { name: "Findings" });
  const property = dialog.locator(".property", { hasText: "The balance is the sum of the deposits" });
  const searches = () => harness.calls.filter(({ name }) => name === "search");
  async function searchUntil(verdict) {
    await button(dialog, "Start the search").click();
    await property.locator(".badge", { hasText: verdict }).waitFor();
    await button(dialog, "Stop the search").click();
    await eventually(() => searches().at(-1).ended).toBeDefined();
  }

  await page.getByRole("button", { name: "Findings" }).click();
  await searchUntil("broken");
  await button(property, "Debug").first().click();
  await page.locator(".cell").getByRole("option", { name: "AUDIT FAILED" }).first().waitFor();
  expect(await settle(page)).toEqual([]);

  const script = readFileSync(join(project, "app/worker.sh"), "utf8");
  writeFileSync(join(project, "fixed.sh"), script.replace("((LEDGER_FIXED))", "true"));
  await button(page, "Code").click();
  // The workers are down while the books are reset, so that the old script can do no harm meanwhile.
  await page.keyboard.insertText(`fixed = prepare_multiverse_debugging()[1].branch()
for (container of ["worker-1", "worker-2"]) environment.fault_injector.kill({branch: fixed, container})
bash\`redis-cli flushall\`.run({branch: fixed, container: "redis"})
put_file({branch: fixed, container, path: "/app/worker.sh", from: "fixed.sh"})
environment.fault_injector.heal({branch: fixed})`);
  await page.keyboard.press("Control+Enter");
  // The lane has its name from the cell's first line on, so a click must wait for the last.
  await eventually(
    () => harness.calls.find(({ args }) => args?.request?.action === "heal")?.ended,
  ).toBeDefined();
  expect(await settle(page)).toEqual([]);
  await page.locator(".lane-labels button", { hasText: "fixed" }).click();
  await page.locator(".lane-labels [aria-current=true]", { hasText: "fixed" }).waitFor();
  await page.getByRole("button", { name: "Findings" }).click();
  await dialog.getByLabel("Search from").selectOption({ index: 1 });
  await dialog.getByText("No search has begun here").waitFor();
  await searchUntil("passed");
  const report = await harness.session.call("read_report", {
    moment: searches()[1].args.moment,
    exact: true,
  });
  expect(report.rollouts).toBeGreaterThan(0);
  expect(report.properties.find(({ name }) => name.startsWith("The balance"))).toMatchObject({ missed: 0 });
});
