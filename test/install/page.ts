import { expect } from "vitest";
import { cell, PATIENCE_MS } from "../page/harness.ts";
import { launchBrowser } from "../support/browser.ts";

/** Opens the address that `serve` printed, and sees the tutorial's first cell run in the editor. */
export async function expectTutorialToRun(url) {
  const browser = await launchBrowser();
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(PATIENCE_MS);
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("response", (response) => response.ok() || problems.push(response.url()));
    await page.goto(url);
    await page.locator(".monaco-editor .view-line", { hasText: "prepare_multiverse_debugging" }).waitFor();
    await cell(page, 0).getByText("worker-2").first().waitFor();
    expect(problems).toEqual([]);
  } finally {
    await browser.close();
  }
}
