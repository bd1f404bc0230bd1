// The page in Chromium, on the default example: what a re-run adds, and what a key and a long log cost.

import type { Page } from "playwright-core";
import { operations } from "../protocol/operations.ts";
import { button, cell, clickLine, PREPARE, runAll, startHarness } from "../test/page/harness.ts";
import { median, type Row } from "./row.ts";

type Harness = Awaited<ReturnType<typeof startHarness>>;

const CELLS = 100;
const RERUNS = 7;
const MAX_ADDED_MS = 200;
const [SHORT_LOG, LONG_LOG] = [10_000, 1_000_000];
const SCROLL_STOPS = 200;
/** Holding even a hundredth of the longer log would exceed this. */
const MAX_GROWTH_MB = 2;

const LONG_NOTEBOOK_CELLS = 300;
const MAX_KEY_MS = 30;

async function runOrThrow(page: Page): Promise<void> {
  const [error] = await runAll(page);
  if (error) throw new Error(error);
}

/** Milliseconds, by the page's clock, from Ctrl+Enter until the frame after `text` is in the last output. */
async function timeRerun(page: Page, text: string): Promise<number> {
  await page.evaluate(`void (window.rerun = new Promise((resolve) => {
    let pressed;
    addEventListener("keydown", (event) => { if (event.key === "Enter") pressed ??= event.timeStamp; }, true);
    const last = document.querySelector(".cell.code:last-child");
    const observer = new MutationObserver(() => {
      if (last.querySelector(".value")?.textContent !== ${JSON.stringify(text)}) return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - pressed)));
    });
    observer.observe(last, { subtree: true, childList: true, characterData: true });
  }))`);
  await page.keyboard.press("Control+Enter");
  return page.evaluate("window.rerun");
}

async function measureRerun(harness: Harness): Promise<Row[]> {
  const command = (word: string): string => `bash\`echo ${word}\`.run({branch, container: "redis"})`;
  const last = (word: string): string => `print(${command(word)}.text().trim())`;
  const middle = Array.from({ length: CELLS - 2 }, (_, index) => `print(${command(`cell-${index}`)})`);
  const page = await harness.open("hundred.js", PREPARE, ...middle, last("edit"));
  await runOrThrow(page);

  const added: number[] = [];
  const counts = new Set<number>();
  for (let round = 0; round < RERUNS; round++) {
    // The word is new each time, so that the command is never already recorded.
    const word = `edit-${Date.now()}`;
    await clickLine(page, "echo edit");
    await page.keyboard.press("Shift+Home");
    await page.keyboard.insertText(last(word));
    await page.getByText("Saved", { exact: true }).waitFor();
    harness.calls.length = 0;
    const total = await timeRerun(page, word);
    const work = harness.calls.filter(({ name }) => operations[name].advances);
    counts.add(work.length);
    added.push(total - (work[0].ended - work[0].started));
  }
  return [
    {
      what: `Operations run after editing the last of ${CELLS} cells`,
      measured: [...counts].join(" or "),
      target: "1",
      met: counts.size === 1 && counts.has(1),
    },
    {
      what: "Time that the page adds to that operation",
      measured: `${median(added).toFixed(0)} ms (median of ${RERUNS}; slowest ${Math.max(...added).toFixed(0)} ms)`,
      target: `under ${MAX_ADDED_MS} ms`,
      met: median(added) < MAX_ADDED_MS,
    },
  ];
}

/** Lists, in `window.delays`, the milliseconds from each key until the end of the frame that shows it. */
const RECORD_DELAYS = `window.delays = [];
addEventListener("keydown", ({ timeStamp }) =>
  requestAnimationFrame(() => scheduler.postTask(() => delays.push(performance.now() - timeStamp), { priority: "user-blocking" })),
true)`;

/** Types two statements into the middle of a long notebook that has run. Most of their keys leave a syntax error. */
export async function measureTyping(harness: Harness): Promise<Row[]> {
  const cells = Array.from(
    { length: LONG_NOTEBOOK_CELLS },
    (_, index) => `v${index} = ${index}\nprint({v${index}})`,
  );
  const page = await harness.open("complete-typing.js", ...cells);
  await runOrThrow(page);
  await cell(page, LONG_NOTEBOOK_CELLS / 2).scrollIntoViewIfNeeded();
  await clickLine(page, `print({v${LONG_NOTEBOOK_CELLS / 2}})`);
  await page.evaluate(RECORD_DELAYS);
  const devtools = await harness.context.newCDPSession(page);
  await devtools.send("Performance.enable", { timeDomain: "threadTicks" });
  async function readBusyMs(): Promise<number> {
    const { metrics } = await devtools.send("Performance.getMetrics");
    return 1000 * (metrics.find(({ name }) => name === "TaskDuration")?.value ?? Number.NaN);
  }
  const work: number[] = [];
  let before = await readBusyMs();
  for (const key of "; total = 12 * 34 + 56 - 78\nif (total > 90) total = total / 2 ") {
    await page.keyboard.type(key, { delay: 100 });
    const after = await readBusyMs();
    work.push(after - before);
    before = after;
  }
  const mean = work.reduce((sum, each) => sum + each) / work.length;
  const delays: number[] = await page.evaluate("window.delays");
  const toRow = (what: string, typical: number, kind: string, all: number[]): Row => ({
    what: `${what}, with ${LONG_NOTEBOOK_CELLS} cells`,
    measured: `${typical.toFixed(0)} ms (${kind} of ${all.length}; slowest ${Math.max(...all).toFixed(0)} ms)`,
    target: `under ${MAX_KEY_MS} ms`,
    met: typical < MAX_KEY_MS,
  });
  return [
    toRow("CPU time of the page's thread for each key", mean, "mean", work),
    toRow("Time from a key to its frame", median(delays), "median", delays),
  ];
}

/** The page's JavaScript heap in MB, after scrolling from one end of a log to the other. */
async function measureHeap(harness: Harness, lines: number): Promise<number> {
  const page = await harness.open(
    `log-${lines}.js`,
    PREPARE,
    `print(bash\`seq ${lines}\`.run({branch, container: "redis"}))`,
  );
  await runOrThrow(page);
  await button(page, "Show all as a log").click();
  const list = cell(page, 1).getByRole("listbox");
  await list.getByRole("option").first().waitFor();
  await list.evaluate(async (element, stops) => {
    for (let stop = 1; stop <= stops; stop++) {
      element.scrollTop = (element.scrollHeight * stop) / stops;
      for (let frame = 0; frame < 2 || element.querySelector(".loading"); frame++)
        await new Promise(requestAnimationFrame);
    }
  }, SCROLL_STOPS);
  await list.getByText(String(lines), { exact: true }).waitFor();
  const devtools = await harness.context.newCDPSession(page);
  await devtools.send("HeapProfiler.collectGarbage");
  const { usedSize } = await devtools.send("Runtime.getHeapUsage");
  await harness.reset();
  return usedSize / 2 ** 20;
}

export async function run(): Promise<Row[]> {
  const harness = await startHarness();
  try {
    const rerun = await measureRerun(harness);
    await harness.reset();
    const typing = await measureTyping(harness);
    await harness.reset();
    const [short, long] = [await measureHeap(harness, SHORT_LOG), await measureHeap(harness, LONG_LOG)];
    const memory = {
      what: "The page's heap after scrolling through a log",
      measured: `${short.toFixed(1)} MB at ${SHORT_LOG.toLocaleString("en")} events, ${long.toFixed(1)} MB at ${LONG_LOG.toLocaleString("en")}`,
      target: `within ${MAX_GROWTH_MB} MB`,
      met: long - short < MAX_GROWTH_MB,
    };
    return [...rerun, ...typing, memory];
  } finally {
    await harness.close();
  }
}
