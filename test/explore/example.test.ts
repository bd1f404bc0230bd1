import { expect, test } from "vitest";
import { button, settle } from "../page/harness.ts";
import { useHarness } from "../page/use-harness.ts";
import { runCli } from "../support/cli.ts";
import { REDIS_EXAMPLE } from "../support/session.ts";

const PROPERTY = "The balance is the sum of the deposits";

const harness = useHarness();

test("the example's bug is found, verifies, and opens from the page in a notebook", async () => {
  const { status, stdout } = await runCli([
    "explore",
    REDIS_EXAMPLE,
    "--fail-fast",
    "--duration",
    "3m",
    "--json",
  ]);
  const finding = JSON.parse(stdout).properties.find(({ name }) => name === PROPERTY);
  expect([status, finding.status, finding.verdict]).toEqual([1, "failed", "broken"]);
  const verified = runCli(["verify", "--system", REDIS_EXAMPLE, "--moment", finding.counterexample]);

  const page = await harness.open("empty.js", "print(1)");
  await page.getByRole("button", { name: /^Findings/ }).click();
  await page.locator(".property").first().waitFor();
  expect(await page.locator(".property:has(.badge.bad) summary b").allTextContents()).toEqual([PROPERTY]);
  await page.locator(".evidence", { hasText: "No fault was in force" }).waitFor();
  await page.getByLabel("Search the logs of all kept histories").fill(PROPERTY);
  await page.locator(".log-search .match", { hasText: finding.counterexample }).waitFor();
  await button(page.locator(".property", { hasText: PROPERTY }), "Debug")
    .first()
    .click();
  await page.locator(".card.moment", { hasText: finding.counterexample }).waitFor();
  expect(await settle(page)).toEqual([]);
  expect(harness.read("debug-the-balance-is-the-sum-of-the-deposits.js")).toContain(
    "causality({moment, property})",
  );
  expect((await verified).stdout).toMatch(/^Verified/);
});

test("the page plots causality, with the log of its jump", async () => {
  // The tests of the notebooks run it too, and only the first to do so pays for its futures.
  const page = await harness.open("tutorials/properties.js");
  expect(await settle(page)).toEqual([]);
  const plot = page.locator(".card", { hasText: "The chance of breaking" });
  await plot.locator("[aria-label=area]").waitFor({ state: "attached" });
  await plot.getByText("From 0% to 100%").waitFor({ state: "attached" });
});
