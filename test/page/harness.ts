import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { startServer } from "../../server/http/server.ts";
import { openSession } from "../../server/session/open-session.ts";
import { launchBrowser } from "../support/browser.ts";

/** How long a test waits for the page. This is long, because it is only meant to catch a hang. */
export const PATIENCE_MS = 120_000;

export const PREPARE = "[environment, moment] = prepare_multiverse_debugging()\nbranch = moment.branch()";

/**
 * Keeps a page from starting TypeScript, which costs more than the rest of most tests. Only completion needs it, and
 * a test of that opens a notebook whose name begins with "complete".
 */
export const WITHOUT_TYPESCRIPT = `if (!location.search.includes("notebook=complete")) {
  const silent = Object.assign(new EventTarget(), { postMessage() {}, terminate() {} });
  window.Worker = new Proxy(Worker, {
    construct: (Real, args) => (String(args[0]).includes("ts.worker") ? silent : new Real(...args)),
  });
}`;

/** Serves a system, by default the example, on real VMs, to Chromium. `calls` lists the operations that the page asked for. */
export async function startHarness(system = join(packageFolder, "examples/redis")) {
  const folder = mkdtempSync(join(tmpdir(), "page-"));
  const realSession = await openSession({ system, isInteractive: true }, silentTask);
  const calls = [];
  const holds = new Map<string, Promise<void>>();
  const session = {
    ...realSession,
    async call(name, args, task) {
      const call = { name, args, signal: task?.signal, started: performance.now(), ended: undefined };
      calls.push(call);
      try {
        await holds.get(name);
        return await realSession.call(name, args, task);
      } finally {
        call.ended = performance.now();
      }
    },
  };
  const options = {
    session,
    folder,
    tutorials: join(packageFolder, "notebooks"),
    notices: ["ports has no effect."],
  };
  let [server, browser] = await Promise.all([
    startServer({ ...options, port: 0 }, silentTask),
    launchBrowser(),
    realSession.call("prepare", {}),
  ]);
  const context = await browser.newContext({
    viewport: { width: 1440, height: 900 },
    permissions: ["clipboard-read", "clipboard-write"],
  });
  context.setDefaultTimeout(PATIENCE_MS);
  await context.addInitScript(WITHOUT_TYPESCRIPT);
  const errors = [];
  context.on("weberror", (error) => errors.push(error.error()));

  /** Opens a tab on a notebook, which is first written from `cells` if there are any. */
  async function open(name?: string, ...cells: string[]): Promise<Page> {
    if (cells.length > 0) writeFileSync(join(folder, name), `${cells.join("\n\n")}\n`);
    const page = await context.newPage();
    await page.goto(name ? `${server.url}&notebook=${name}` : server.url);
    await page.locator(".monaco-editor").waitFor();
    return page;
  }

  return {
    folder,
    session: realSession,
    calls,
    context,
    browser,
    open,
    /** Keeps the calls of one operation waiting, until the function that it gives is called. */
    hold(name: string): () => void {
      let release: () => void;
      holds.set(
        name,
        new Promise((resolve) => {
          release = resolve;
        }),
      );
      return () => release();
    },
    url: () => new URL(server.url),
    read: (name: string) => readFileSync(join(folder, name), "utf8"),
    stopServer: () => server.close(),
    async restartServer() {
      server = await startServer({ ...options, port: Number(new URL(server.url).port) }, silentTask);
    },
    /** Closes every tab, and gives the exceptions that they let escape. */
    async reset() {
      await Promise.all(context.pages().map((page) => page.close()));
      calls.length = 0;
      return errors.splice(0);
    },
    async close() {
      await browser.close();
      await server.close();
      await realSession.close();
      rmSync(folder, { recursive: true });
    },
  };
}

export function button(scope, name: string) {
  return scope.getByRole("button", { name, exact: true });
}

export function cell(page: Page, index: number) {
  return page.locator(".cell.code").nth(index);
}

/** Gives the text that the xterms within `scope` show. */
export async function screen(scope): Promise<string> {
  return (await scope.locator(".xterm-rows > div").allTextContents()).join("\n").replaceAll("\u00a0", " ");
}

/** Waits until every cell has run, and gives the text of their errors. */
export async function settle(page: Page): Promise<string[]> {
  await page.waitForFunction(
    () =>
      !document.querySelector(
        ".cell.code:not([data-state=done], [data-state=failed], [data-state=disabled])",
      ),
    null,
    // Playwright would otherwise poll at every frame, and drawing those frames takes a core from the guest.
    { polling: 100 },
  );
  return page.locator(".cell .failure").allTextContents();
}

export async function runAll(page: Page): Promise<string[]> {
  await button(page, "Run all").click();
  return settle(page);
}

/** Puts the cursor at the end of the line that holds the text. */
export async function clickLine(page: Page, text: string): Promise<void> {
  await page
    .locator(".view-line", { hasText: text })
    .last()
    .click({ position: { x: 3, y: 10 } });
  await page.keyboard.press("End");
}

/** Clicks, and gives the download that follows. */
export async function download(page: Page, target) {
  const [started] = await Promise.all([page.waitForEvent("download"), target.click()]);
  return started;
}

/** Exports the notebook, and opens the file in a browser with no network. */
export async function openExport(harness, page: Page): Promise<Page> {
  const path = join(harness.folder, "export.html");
  await (await download(page, button(page, "Export"))).saveAs(path);
  const offline = await harness.browser.newPage({ offline: true });
  await offline.goto(`file://${path}`);
  return offline;
}
