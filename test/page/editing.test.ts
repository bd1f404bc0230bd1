import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { button, cell, clickLine, PREPARE, runAll, settle } from "./harness.ts";
import { eventually, useHarness } from "./use-harness.ts";

const harness = useHarness();

const scripts = () => harness.calls.filter(({ name }) => name === "run").map(({ args }) => args.script);
const values = (page) => page.locator(".value").allTextContents();
const saved = (page) => page.getByText("Saved", { exact: true }).waitFor();

test("nothing runs on opening or while typing, and leaving a cell runs only what is new", async () => {
  const command = (script) => `print(bash\`${script}\`.run({branch, container: "redis"}).text().trim())`;
  const page = await harness.open(
    "live.js",
    PREPARE,
    command("echo first"),
    command("echo /tm"),
    'print("last")',
  );
  await page.getByText("ports has no effect.").waitFor();
  await page.getByRole("tab", { name: "Log" }).waitFor();
  expect(await values(page)).toEqual([]);
  expect(scripts()).toEqual([]);
  expect(await runAll(page)).toEqual([]);

  await clickLine(page, "echo /tm");
  await page.keyboard.press("Home");
  for (const _ of "print(bash`echo /tm") await page.keyboard.press("ArrowRight");
  await page.keyboard.type("p");
  await eventually(() => harness.read("live.js")).toContain("/tmp`");
  await page.getByRole("tab", { name: "Terminal" }).click();
  expect(await values(page)).toEqual(["first", "/tm", "last"]);
  expect(scripts()).toEqual(["echo first", "echo /tm"]);

  await clickLine(page, '"last"');
  await eventually(() => values(page)).toEqual(["first", "/tmp", "last"]);
  expect(scripts()).toEqual(["echo first", "echo /tm", "echo /tmp"]);
});

test("an error marks its line, other cells still run, and a syntax error wipes no output", async () => {
  const page = await harness.open("errors.js", "print(1)", "x = 1\nmissing()", "print(3)");
  expect(await runAll(page)).toEqual([expect.stringMatching(/^Line 4 .*missing/)]);
  expect(await values(page)).toEqual(["1", "3"]);
  const top = async (locator) => (await locator.boundingBox()).y;
  expect(await top(page.locator(".error-line"))).toBe(
    await top(page.locator(".view-line", { hasText: "missing" })),
  );

  await clickLine(page, "print(1)");
  await page.keyboard.type(" +* 2");
  await page.keyboard.press("Shift+Enter");
  await cell(page, 0).getByText("SyntaxError").waitFor();
  expect(await values(page)).toEqual(["1", "3"]);

  await clickLine(page, "print(3)");
  await page.keyboard.insertText("\n2 + 2");
  await page.keyboard.press("Control+Enter");
  await eventually(() => values(page)).toEqual(["1", "3", "4"]);
  await button(cell(page, 1), "Disable this cell").click();
  await eventually(() => harness.read("errors.js")).toContain("// @disabled\nx = 1");
  expect(await runAll(page)).toEqual([expect.stringContaining("SyntaxError")]);
});

test("members, signatures and container names are offered, and Markdown opens for editing", async () => {
  const page = await harness.open("complete.js", "/** # Title */", PREPARE);
  const suggestion = (text) =>
    page.locator(".suggest-widget .monaco-list-row", { hasText: text }).first().waitFor();
  await page.getByRole("tab", { name: "Log" }).waitFor();
  await button(page, "Code").click();
  await page.keyboard.type("branch.");
  await suggestion("wait_until");
  await page.keyboard.type("wait(");
  await page.locator(".parameter-hints-widget", { hasText: "duration" }).waitFor();
  await page.keyboard.type('1); bash`ls`.run({branch, container: "');
  await suggestion("redis");

  await page.getByRole("heading", { name: "Title" }).dblclick();
  await page.locator(".view-line", { hasText: "Title" }).waitFor();
  for (const _ of " */") await page.keyboard.press("ArrowLeft");
  await page.keyboard.type("d");
  await page.keyboard.press("Control+ArrowDown");
  await page.getByRole("heading", { name: "Titled" }).waitFor();
});

test("in a long notebook, of which only a part is drawn, code and outputs line up wherever it is scrolled", async () => {
  const cells = Array.from(
    { length: 150 },
    (_, index) => `print("row ${index}\\n".repeat(${1 + (index % 3)}))`,
  );
  const page = await harness.open("long.js", ...cells);
  expect(await runAll(page)).toEqual([]);
  const top = async (locator) => (await locator.boundingBox()).y;
  async function expectLinedUp(index) {
    const line = page.locator(".view-line", { hasText: new RegExp(`row.${index}\\\\`) });
    await eventually(async () => (await top(line)) - (await top(cell(page, index)))).toBe(0);
    await eventually(async () => {
      const output = await cell(page, index - 1)
        .locator(".value")
        .boundingBox();
      return (await top(line)) - output.y - output.height;
    }).toBeGreaterThan(0);
  }

  // The outputs that are far from the view have their room already, so nothing jumps when they come into it.
  const measureThree = async (index) => (await top(cell(page, index + 3))) - (await top(cell(page, index)));
  await cell(page, 149).locator(".value").waitFor({ state: "attached" });
  await eventually(async () => (await measureThree(100)) - (await measureThree(1))).toBe(0);
  await clickLine(page, "row 1\\");
  await page.keyboard.press("Control+End");
  await expectLinedUp(149);
  await cell(page, 75).scrollIntoViewIfNeeded();
  await expectLinedUp(75);
  expect(await page.locator(".view-line").count()).toBeLessThan(150);
});

test("Stop ends an endless loop, and the notebook goes on working", async () => {
  const page = await harness.open("loop.js", 'print("before")', "for (let i = 0; ; i++) print(i)");
  await button(page, "Run all").click();
  await cell(page, 1).getByText("Show more").waitFor();
  await button(page, "Stop").click();
  await cell(page, 1).getByText("Stopped.").waitFor();
  await clickLine(page, "for (");
  await page.keyboard.press("Shift+Home");
  await page.keyboard.type('print("after")');
  await page.keyboard.press("Control+Enter");
  await eventually(() => values(page)).toEqual(["before", "after"]);
});

test("work on the server outlives a reload, is joined rather than repeated, and ends at Stop", async () => {
  const page = await harness.open("wait.js", PREPARE, "branch.branch().wait(Time.hours(100))");
  const waits = () => harness.calls.filter(({ name }) => name === "wait");
  await button(page, "Run all").click();
  await cell(page, 1).getByRole("progressbar").waitFor();
  await page.reload();
  await cell(page, 1).getByRole("progressbar").waitFor();
  expect(waits().map(({ signal }) => signal.aborted)).toEqual([false]);
  await button(page, "Stop").click();
  await eventually(() => waits().map(({ ended }) => ended !== undefined)).toEqual([true]);
});

test("wait_until shows how long it has waited, and no total", async () => {
  const page = await harness.open(
    "until.js",
    PREPARE,
    'branch.wait_until({until: environment.events.contains({output_text: "never"}), timeout: 1e6})',
  );
  await button(page, "Run all").click();
  const progress = cell(page, 1).locator(".progress");
  await eventually(() => progress.textContent()).toMatch(/^Waiting for the event[\d.]+ s$/);
  expect(await progress.getByRole("progressbar").count()).toBe(0);
  await button(page, "Stop").click();
  await cell(page, 1).getByText("Stopped.").waitFor();
});

test("a change on disk is followed, and one that meets an edit gives a choice", async () => {
  const page = await harness.open("shared.js", "print(1)");
  const path = join(harness.folder, "shared.js");
  writeFileSync(path, "print(2)");
  await clickLine(page, "print(2)");

  /** Makes a conflict: the page cannot save its edit until the other writer has changed the file. */
  async function collide(typed, written) {
    await page.route("**/api/*_notebook", (route) => route.abort());
    await clickLine(page, "print(");
    await page.keyboard.type(typed);
    writeFileSync(path, written);
    await page.unroute("**/api/*_notebook");
    await page.getByText("changed on disk or in another tab").waitFor();
    expect(harness.read("shared.js")).toBe(written);
  }

  await collide(" // a", "print(3)");
  await button(page, "Keep mine").click();
  await eventually(() => harness.read("shared.js")).toBe("print(2) // a");

  await collide("b", "print(4)");
  await button(page, "Load the file").click();
  await page.locator(".view-line", { hasText: "print(4)" }).waitFor();

  await collide(" // c", "print(5)");
  await page.reload();
  await button(page, "Keep both").click();
  await saved(page);
  expect(["shared.js", "shared-copy.js"].map(harness.read)).toEqual(["print(5)", "print(4) // c"]);
});

test("a notebook is created and renamed, and is the one that opens next", async () => {
  const page = await harness.open("taken.js", "print(1)");
  await button(page, "taken.js").click();
  await button(page, "New notebook").click();
  await button(page, "notebook.js").click();
  await page.getByLabel("Notebook name").fill("taken");
  await button(page, "Rename").click();
  await page.getByText("taken.js already exists").waitFor();
  await page.getByLabel("Notebook name").fill("the bug");
  await button(page, "Rename").click();
  await button(page, "the bug.js").first().waitFor();
  expect(["notebook.js", "the bug.js"].map((name) => existsSync(join(harness.folder, name)))).toEqual([
    false,
    true,
  ]);
  await button(await harness.open(), "the bug.js").waitFor();
});

test("outputs and edits survive a reload and a restart of the server", async () => {
  // The cell prints the real time, which notebooks normally cannot read, so that a kept output differs from a new
  // output.
  const page = await harness.open("kept.js", PREPARE, 'print(Function("return Date.now()")())', "// note");
  const stored = page.waitForResponse("**/api/save_run");
  await runAll(page);
  await stored;
  const before = await values(page);
  await page.reload();
  await eventually(() => values(page)).toEqual(before);

  await harness.stopServer();
  await page.getByText("The server does not answer").waitFor();
  await clickLine(page, "// note");
  await page.keyboard.type("d while away");
  await harness.restartServer();
  await page.getByText("The server has restarted").waitFor();

  const second = await harness.open("kept.js");
  await eventually(() => values(second)).toEqual(before);
  await eventually(() => harness.read("kept.js")).toContain("// noted while away");
  await page.getByRole("alert").filter({ hasText: "server" }).waitFor({ state: "detached" });
  await button(page, "Run all").click();
  await eventually(() => values(page)).not.toEqual(before);
  expect(await settle(page)).toEqual([]);
});
