import { createHash } from "node:crypto";
import { createReadStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { packageFolder } from "../../server/host/folders.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { button, cell, clickLine, download, openExport, PREPARE, runAll, screen, settle } from "./harness.ts";
import { eventually, useHarness } from "./use-harness.ts";

const harness = useHarness();

const panel = (page) => page.getByRole("tabpanel");
const selectedTime = (page) => page.locator(".moment-bar b").textContent();

async function hashDownload(started) {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(await started.path())) hash.update(chunk);
  return hash.digest("hex");
}

test("the tutorial runs, an edited cell gives its new result, and a binary file downloads intact", async () => {
  const path = join(packageFolder, "notebooks/tutorial.js");
  const original = readFileSync(path, "utf8");
  const page = await harness.open();
  expect(await settle(page)).toEqual([]);
  await page.locator(".cell .line[role=option]").first().waitFor();

  await clickLine(page, "prepare_multiverse_debugging()");
  await page.keyboard.insertText(`
blob = moment.branch()
print(bash\`head -c 300000 /dev/urandom > /tmp/blob; sha256sum /tmp/blob\`.run({branch: blob, container: "redis"}))
print(extract_file({moment: blob.end, container: "redis", path: "/tmp/blob"}))`);
  await page.keyboard.press("Control+Enter");
  const started = await download(page, page.getByRole("link", { name: "Download blob" }));
  expect(started.suggestedFilename()).toBe("blob");
  await eventually(() => screen(cell(page, 0))).toContain(await hashDownload(started));

  await eventually(() => harness.read("my-tutorial.js")).toContain("/tmp/blob");
  expect(readFileSync(path, "utf8")).toBe(original);
});

test("every call form of the tour works in the browser", async () => {
  const page = await harness.open("tutorials/tour.js");
  expect(await settle(page)).toEqual([]);
  const file = await download(page, page.getByRole("link", { name: "Download sample.bin" }).first());
  expect([...readFileSync(await file.path())]).toEqual([97, 0, 98, 255]);
  const offline = await openExport(harness, page);
  expect(await offline.locator(".failure").allTextContents()).toEqual([]);
  expect(await offline.locator(".line .text").allTextContents()).toEqual(
    expect.arrayContaining(["hello world!", "tick 3"]),
  );
  await offline.close();
});

test("a log line leads by mouse to a terminal, a file, code, a link and an export", async () => {
  const page = await harness.open(
    "mouse.js",
    PREPARE,
    'bash`for i in 1 2 3 4 5; do echo state-$i > /tmp/state; echo "tick {\\"n\\": $i}"; sleep 0.1; done`.run({branch, container: "redis"});',
    'print(environment.events.contains({output_text: "tick {"}).up_to(branch))',
  );
  expect(await runAll(page)).toEqual([]);
  const line = cell(page, 2).getByRole("option", { name: '"n": 3' });
  await line.click();
  const time = `${await line.locator(".time").textContent()} s`;
  await eventually(() => selectedTime(page)).toBe(time);
  await eventually(() => cell(page, 2).locator(".json.leaf").allTextContents()).toEqual(["n: 3"]);

  await button(cell(page, 2), "Open terminal").click();
  await panel(page).getByText("standing still").waitFor();
  await page.keyboard.type("cat /tmp/state; echo changed > /tmp/state\n");
  await eventually(() => screen(panel(page))).toMatch(/^state-\d/m);
  await button(page, "Close the terminal").click();

  await button(cell(page, 2), "Browse files").click();
  await panel(page).getByRole("button", { name: /^tmp/ }).click();
  await panel(page)
    .getByRole("button", { name: /^state/ })
    .click();
  const file = await download(page, page.getByRole("link", { name: "Download state" }));
  expect(readFileSync(await file.path(), "utf8")).toBe("state-3\n");

  await button(cell(page, 2), "Insert as code").click();
  await page.keyboard.insertText('\nprint("at " + moment_1.vtime.toFixed(3) + " s")');
  await button(cell(page, 3), "Run this cell").click();
  await page.locator(".value", { hasText: `at ${time}` }).waitFor();

  await button(cell(page, 2), "Copy link").click();
  const link = await page.evaluate("navigator.clipboard.readText()");
  expect(link).not.toContain("token");
  const linked = await harness.context.newPage();
  await linked.goto(link);
  await eventually(() => selectedTime(linked)).toBe(time);

  const offline = await openExport(harness, page);
  expect(await offline.locator(".line .text").allTextContents()).toEqual(
    [1, 2, 3, 4, 5].map((n) => `tick {"n": ${n}}`),
  );
  expect(await offline.locator(".value").textContent()).toBe(`at ${time}`);
  await offline.close();
});

test("top and vi work in a terminal, and what it did can be used as a moment", async () => {
  const page = await harness.open("shell.js", PREPARE, 'print(terminal({moment, container: "redis"}))');
  const shows = (pattern) => eventually(() => screen(cell(page, 1))).toMatch(pattern);
  await runAll(page);
  await button(page, "Start the shell").click();
  await page.getByText("standing still").waitFor();
  await page.keyboard.type("top\n");
  await shows(/PID.*COMMAND[\s\S]*redis-server/);
  await page.keyboard.type("q");
  await shows(/[#$] \s*$/);
  await page.keyboard.type("vi /tmp/note\n");
  await shows(/^~\s*\n~/m);
  await page.keyboard.type("iwritten in vi");
  await page.keyboard.press("Escape");
  await shows(/written in vi[\s\S]*^- \/tmp\/note/m);
  await page.keyboard.type(":wq\n");
  await shows(/[#$] \s*$/);
  await page.keyboard.type("exit\n");
  await page.getByText("ended", { exact: true }).waitFor();

  await button(page, "Insert this state").click();
  await page.keyboard.insertText(
    '\nprint(extract_file({moment: moment_1, container: "redis", path: "/tmp/note"}).text())',
  );
  await page.keyboard.press("Control+Enter");
  await page.locator(".value", { hasText: "written in vi" }).waitFor();
});

test("a terminal stays at its moment until it is told to move, and a second opens beside it", async () => {
  const page = await harness.open(
    "still.js",
    `${PREPARE}\nlocked = bash\`redis-cli set brief held px 900\`.run({branch, container: "redis"})`,
  );
  await runAll(page);
  const shell = page.locator(".shell:visible");
  const clock = async () => Number.parseFloat(await shell.locator(".clock").textContent());
  const isStill = () => shell.getByText("standing still").waitFor();
  await eventually(() => page.locator(".lane-labels button").allTextContents()).toEqual(["branch"]);
  await button(page, "Open terminal").click();
  await isStill();
  const opened = await clock();
  await page.waitForTimeout(10_000);
  expect(await clock()).toBe(opened);
  await page.keyboard.type("redis-cli --raw get brief\n", { delay: 50 });
  await eventually(() => screen(shell)).toMatch(/^held/m);
  await isStill();

  const before = await clock();
  await button(shell, "Step").click();
  await eventually(clock).toBeGreaterThan(before + 0.09);
  await button(shell, "Let it run").click();
  await eventually(clock).toBeGreaterThan(opened + 1);
  await button(shell, "Pause").click();
  await isStill();
  await page.keyboard.type("redis-cli --raw pttl brief\n");
  await eventually(() => screen(shell)).toMatch(/^-2/m);

  const lanes = () => page.locator(".lane-labels button").count();
  await button(page, "Open terminal").click();
  await eventually(() => page.locator(".shell").count()).toBe(2);
  await page.getByRole("button", { name: /^redis at .* \(2\)$/ }).waitFor();
  await eventually(lanes).toBeGreaterThan(1);
  await button(shell, "Close the terminal").click();
  await eventually(() => screen(shell)).toMatch(/^held/m);
  await button(shell, "Close the terminal").click();
  await eventually(lanes).toBe(1);
});

test("a running command shows its lines, they stay after Stop, and only a request runs it again", async () => {
  const page = await harness.open(
    "stream.js",
    PREPARE,
    'print(bash`while :; do echo beat $((++n)); sleep 1; done`.run({branch, container: "redis", timeout: 1e6}))',
    'print("after")',
  );
  await button(page, "Run all").click();
  await eventually(() => screen(cell(page, 1))).toMatch(/beat \d/);
  await eventually(() => panel(page).getByRole("listbox").textContent()).toMatch(/beat \d/);
  expect(await cell(page, 1).getAttribute("data-state")).toBe("running");
  await page.locator(".lane-labels button", { hasText: "branch" }).waitFor();

  // Stop comes while the cell and the log are both reading their latest lines.
  const release = harness.hold("count_events");
  onTestFinished(release);
  const reads = () => harness.calls.filter(({ name, ended }) => name === "count_events" && !ended);
  await eventually(() => reads().length).toBeGreaterThan(3);
  const stored = page.waitForResponse("**/api/save_run");
  await button(page, "Stop").click();
  await stored;
  expect(await button(page, "Try again").count()).toBe(0);
  release();
  await eventually(() => screen(cell(page, 1))).toMatch(/beat \d/);
  await eventually(() => panel(page).getByRole("listbox").textContent()).toMatch(/beat \d/);

  await page.reload();
  await cell(page, 1).getByText("stopped", { exact: true }).waitFor();
  await button(cell(page, 2), "Run this cell").click();
  await page.locator(".value", { hasText: "after" }).waitFor();
  await eventually(() => screen(cell(page, 1))).toMatch(/beat \d/);
  expect(harness.calls.filter(({ name }) => name === "run")).toHaveLength(1);
});

test("the timeline names branches, scrubs and zooms, and two branches show where they part", async () => {
  const page = await harness.open(
    "branches.js",
    `${PREPARE}\nbranch.wait(1)\nother = branch.branch()`,
    `for (const [on, word] of [[branch, "left"], [other, "right"]]) {
  bash\`echo own \${word}\`.run({branch: on, container: "redis"})
  bash\`echo then \${word}\`.run({branch: on, container: "redis"})
  on.wait(2)
}`,
  );
  expect(await runAll(page)).toEqual([]);
  await eventually(() => page.locator(".lane-labels button").allTextContents()).toEqual(["branch", "other"]);

  const lanes = page.getByRole("slider", { name: "Virtual time" });
  const position = async () => {
    const [now, min, max] = await Promise.all(
      ["now", "min", "max"].map((name) => lanes.getAttribute(`aria-value${name}`)),
    );
    return (now - min) / (max - min);
  };
  const { x, y, width } = await lanes.locator("svg").boundingBox();
  await page.mouse.click(x + width * 0.2, y + 14);
  await eventually(position).toBeLessThan(0.3);
  const line = await lanes.locator("circle.now").boundingBox();
  await page.mouse.move(line.x + line.width / 2, y + 14);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.8, y + 14, { steps: 5 });
  await page.mouse.up();
  await eventually(position).toBeGreaterThan(0.7);
  const firstTick = async () => Number.parseFloat(await page.locator(".axis text").first().textContent());
  const unzoomed = await firstTick();
  await page.keyboard.type("+++");
  await eventually(firstTick).toBeGreaterThan(unzoomed + 1);

  await page.getByRole("tab", { name: "Compare" }).click();
  await eventually(() => page.locator(".pair.first .text").allTextContents()).toEqual([
    "then left",
    "then right",
  ]);
  expect(await page.locator(".pair.first .changed").allTextContents()).toEqual(["left", "right"]);
});

test("the past shows in the panel: every thread, a line's writer, and the profile of a drag", async () => {
  const page = await harness.open(
    "past.js",
    `${PREPARE}\nbranch.wait(1)`,
    'sets = calls({from: moment, to: branch, container: "redis", function: "setCommand", limit: 2})\nprint(sets, sets[0])',
    'print(stacks({moment: branch}).filter(({container}) => container === "redis"))',
  );
  expect(await runAll(page)).toEqual([]);
  const functions = (scope) => scope.locator(".frames .function").allTextContents();
  await cell(page, 1).getByRole("option").first().click();
  for (const card of [".details", ".trace"])
    await eventually(() => functions(cell(page, 1).locator(card))).toContain("processCommand");
  expect(await functions(cell(page, 2))).toContain("aeMain");

  await panel(page).getByRole("option", { name: "Ready to accept" }).click();
  await button(panel(page), "Stack").click();
  await eventually(() => functions(panel(page))).toContain("_serverLog");

  await page.locator(".lane-labels button").click();
  await page.getByRole("tab", { name: "Stacks" }).click();
  await eventually(() => panel(page).locator("h3 > :first-child").allTextContents()).toEqual(
    expect.arrayContaining(["redis", "worker-1", "worker-2"]),
  );

  await button(page, "Fit the investigation").click();
  const { x, y, width } = await page.locator(".lanes svg").boundingBox();
  await page.mouse.move(x + width * 0.3, y + 14);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.7, y + 14, { steps: 3 });
  await page.mouse.up();
  await button(panel(page), "Wall clock").click();
  await button(panel(page), "aeMain").waitFor();

  const offline = await openExport(harness, page);
  expect(await functions(offline)).toEqual(expect.arrayContaining(["processCommand", "aeMain"]));
  await offline.close();
});

test("a printed gdb runs in the page, its stops can be selected, and a thread in Stacks opens another", async () => {
  const page = await harness.open(
    "gdb.js",
    `${PREPARE}\nbranch.wait(Time.seconds(1))`,
    'print(gdb({moment: branch, container: "redis", pid: 1}))',
  );
  expect(await runAll(page)).toEqual([]);
  const card = cell(page, 1);
  await button(card, "Start gdb").click();
  await eventually(() => screen(card)).toContain("(gdb)");

  await page.keyboard.type("break setCommand\nreverse-continue\n");
  await eventually(() => screen(card)).toMatch(/hit Breakpoint 1,.*setCommand/);
  const stop = card.getByRole("navigation", { name: "Stops" }).getByRole("button", { name: /setCommand/ });
  const selected = page.getByRole("region", { name: "Selected moment" }).locator("b").first();
  const before = await selected.getAttribute("title");
  await stop.click();
  await eventually(() => selected.getAttribute("title")).not.toBe(before);
  const [stopSeconds, selectedSeconds] = [await stop.innerText(), await selected.innerText()].map(
    Number.parseFloat,
  );
  expect(Math.abs(stopSeconds - selectedSeconds)).toBeLessThan(0.11);

  await page.getByRole("tab", { name: "Stacks" }).click();
  await page.locator(".thread").first().waitFor();
  const redis = page.locator(".stacks section", { hasText: "redis" }).first();
  await button(redis.locator(".thread", { hasText: /pthread_cond/ }).first(), "gdb").click();
  const panel = () => screen(page.getByRole("tabpanel", { name: "Terminal" }));
  await eventually(panel).toContain("(gdb)");
  await page.keyboard.type("print $_thread > 1\n");
  await eventually(panel).toMatch(/\$1 = 1/);
});

test.runIf(IS_THOROUGH)(
  "a million lines show their end in xterm, and all of them in a log that scrolls line by line",
  async () => {
    const page = await harness.open(
      "million.js",
      PREPARE,
      'print(bash`seq 1000000`.run({branch, container: "redis"}))',
    );
    expect(await runAll(page)).toEqual([]);
    const output = cell(page, 1);
    await eventually(() => screen(output)).toMatch(/ 1000000\s*$/);
    await button(output, "Show all as a log").click();
    const list = output.getByRole("listbox");
    const rows = async () => (await list.locator(".text").allTextContents()).map(Number);
    await list.getByRole("option").first().waitFor();

    await list.press("End");
    await eventually(async () => (await rows()).at(-1)).toBe(1_000_000);
    const [first] = await rows();
    await list.hover();
    await page.mouse.wheel(0, -100);
    await eventually(async () => (await rows())[0]).toBe(first - 5);
    await list.evaluate((element) => element.scrollTo(0, element.scrollHeight / 2));
    await eventually(async () => Math.round((await rows())[0] / 1000)).toBe(500);
    expect((await rows()).length).toBeLessThan(20);

    await output.getByLabel("Search the log").fill("654321");
    await eventually(rows).toEqual([654_321]);
    await output.getByLabel("Filter by stream").selectOption("stderr");
    await output.getByText("No event matches").waitFor();

    const offline = await openExport(harness, page);
    expect(await offline.locator(".gap").first().textContent()).toBe("998,000 events left out");
    await offline.close();
  },
);
