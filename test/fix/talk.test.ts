import { readdirSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { sha256 } from "../../server/host/cache.ts";
import { silentTask } from "../../server/host/task.ts";
import { startServer } from "../../server/http/server.ts";
import { button, PATIENCE_MS } from "../page/harness.ts";
import { eventually } from "../page/use-harness.ts";
import { tryImport } from "../share/support.ts";
import { launchBrowser } from "../support/browser.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { bindCalls } from "./support.ts";

const project = makeFolder({
  "compose.yaml": `
x-multiverse: {memory: 512m}
x-image: &image {debian: [nodejs]}
services:
  web: {x-multiverse: *image, command: node /site.cjs, user: nobody, volumes: [./site.cjs:/site.cjs]}
  job: {x-multiverse: *image, command: "true"}
`,
  "site.cjs": readFileSync(new URL("site.cjs", import.meta.url)),
});

let [session, start] = [];
beforeAll(async () => {
  session = await openTestSession(project);
  start = await session.wait(await session.prepare(), 2);
});
afterAll(() => session?.close());

async function http(path, { from = start, body, ...more } = {}) {
  const base64 = body && Buffer.from(body).toString("base64");
  const usual = { container: "web", port: 8080, method: "GET", headers: {}, timeout: 60 };
  const answer = await session.call("http", { ...usual, moment: from.id, path, base64, ...more });
  const bytes = Buffer.from(answer.base64, "base64");
  return { ...answer, bytes, text: bytes.toString() };
}

describe("http", () => {
  test("the server gets the request as it was given, and its answer comes back", async () => {
    const { status, headers, text } = await http("/a b?é", {
      method: "PUT",
      headers: { "X-Word": "plum" },
      body: "é",
    });
    expect([status, headers.connection]).toEqual([418, "close"]);
    expect(JSON.parse(text)).toEqual({
      method: "PUT",
      url: "/a%20b?%C3%A9",
      headers: { host: "localhost:8080", connection: "close", "content-length": "2", "x-word": "plum" },
      body: "é",
    });
    expect((await http("/zipped")).text).toBe("unzipped");
  });

  test("a request changes only its branch, and takes the virtual time that the server does", async () => {
    const first = await http("/count");
    expect([first.text, (await http("/count", { from: first.moment })).text]).toEqual(["1", "2"]);
    const slow = await http("/slow");
    expect(slow.text).toBe("one two");
    expect(slow.moment.vtime - start.vtime).toBeCloseTo(3.2, 0);
    // The record now reaches further, which must not change the answer.
    await session.wait(first.moment, 1);
    expect(await http("/count")).toEqual(first);
  });

  test("a server on the container's own address, which never closes and ends lines with LF, is understood", async () => {
    const { text, moment } = await http("/", { port: 8081 });
    expect(text).toBe("bare");
    const left = await session.run(moment, null, "sleep 0.1; grep -lx dd /proc/[0-9]*/comm");
    expect(left.stdout).toBe("");
  });

  test("a file and a body larger than the inbox arrive whole, and an export carries both", async () => {
    const body = Buffer.from(Uint32Array.from({ length: 600_000 }, (_, index) => index).buffer);
    const { put, restart } = bindCalls(session);
    const { moment: from } = await restart(await put(start, "job", "/large", body), "job");
    const { bytes, moment } = await http("/mirror", { from, method: "POST", body });
    expect(sha256(bytes)).toBe(sha256(body));
    const path = join(makeFolder(), "finding");
    await session.exportFinding(moment.id, path, {}, silentTask);
    const { home, notices, error } = await tryImport(path);
    expect(error).toBeUndefined();
    expect(notices.join()).not.toContain("decided otherwise");

    const other = await openTestSession(project, { home });
    onTestFinished(() => other.close());
    expect(sha256(await bindCalls(other).readBytes(moment, "job", "/large"))).toBe(sha256(body));
  });

  test.each([
    ["/", { port: 80 }, 'nothing listens on port 80 of "web". It listens on 8080, 8081, 8082.'],
    ["/", { port: 8082 }, "what it sent is not HTTP"],
    ["/", { container: "job" }, '"job" is not running'],
    ["/", { headers: { a: "b\r\nc: d" } }, "not a valid HTTP request"],
    ["/cut", {}, "closed the connection too early"],
    ["/never", { timeout: 2 }, "had not finished its answer after 2 s"],
  ])("%s with %j fails with its cause", async (path, options, cause) => {
    await expect(http(path, options)).rejects.toThrow(cause);
  });
});

describe("Open in browser", () => {
  const folder = makeFolder({ "own.js": "// Notes\n" });
  let [server, browser, context, notebook, guest, entrance] = [];

  beforeAll(async () => {
    [server, browser] = await Promise.all([
      startServer({ session, port: 0, folder, notices: [] }, silentTask),
      launchBrowser(),
    ]);
    // The guest's page is freed of its content security policy, so that only the origins and the gates hold it.
    context = await browser.newContext({ bypassCSP: true });
    context.setDefaultTimeout(PATIENCE_MS);
    notebook = await context.newPage();
    await notebook.goto(`${server.url}&notebook=own.js&moment=${start.id}`);
    await notebook.locator(`.moment-bar [title="${start.id}"]`).waitFor();
    await button(notebook.locator(".moment-bar"), "Open in browser").click();
    [guest] = await Promise.all([context.waitForEvent("page"), button(notebook, "web:8080").click()]);
    await guest.waitForFunction("window.tryToEscape", null, { polling: 100 });
    entrance = new URL(await notebook.getByRole("link", { name: "web:8080" }).getAttribute("href"));
  });
  afterAll(async () => {
    await browser?.close();
    await server?.close();
  });

  const read = (path) => guest.evaluate(async (path) => (await fetch(path)).text(), path);

  /** Asks for the guest's site as another program would. */
  const ask = (path, headers) =>
    new Promise((resolve, reject) => {
      const options = {
        host: "127.0.0.1",
        port: entrance.port,
        path,
        headers: { host: entrance.host, ...headers },
      };
      request({ ...options, agent: false }, (response) => resolve(response.resume()))
        .on("error", reject)
        .end();
    });

  test("the site works, with cookies, redirects and a WebSocket, while another request hangs", async () => {
    expect(await guest.evaluate(async () => (await fetch("/never")).status)).toBe(200);
    expect([await read("/count"), await read("/moved")]).toEqual(["1", "2"]);
    expect(JSON.parse(await read("/echo")).headers.cookie).toBe("flavour=plum");
    const echo = await guest.evaluate(() => {
      const socket = new WebSocket(`ws://${location.host}/`);
      socket.onopen = () => socket.send("hello");
      return new Promise((resolve) => socket.addEventListener("message", ({ data }) => resolve(data)));
    });
    expect(echo).toBe("hello");
    await guest.reload();
    expect(await guest.title()).toBe("Guest");
  });

  test("a hostile page can neither read the token nor call an operation", async () => {
    const { worked, hasOpener, seen } = await guest.evaluate("tryToEscape()");
    expect({ worked, hasOpener }).toEqual({ worked: [], hasOpener: false });
    expect(readdirSync(folder)).toEqual(["own.js"]);
    const ours = (await context.cookies()).filter(({ name }) => name.startsWith("multiverse-"));
    expect(ours).toHaveLength(2);
    for (const secret of [new URL(server.url).searchParams.get("token"), ...ours.map(({ value }) => value)])
      expect(JSON.stringify(seen)).not.toContain(secret);
    expect(seen.at(-1).url).toBe("/api/create_notebook");
  });

  test("neither another local user nor another site reaches the guest", async () => {
    const cookie = `multiverse-site=${entrance.searchParams.get("key")}`;
    const welcome = await ask("/echo", { cookie });
    expect(welcome.statusCode).toBe(418);
    expect(welcome.headers["content-security-policy"]).toContain("connect-src 'self'");
    const upgrade = { connection: "Upgrade", upgrade: "websocket" };
    for (const headers of [
      {},
      { cookie: "multiverse-site=forged" },
      { authorization: `Bearer ${new URL(server.url).searchParams.get("token")}` },
      { cookie, host: `web-8080-0.localhost:${entrance.port}` },
      { cookie, origin: `http://${entrance.hostname}:1` },
      { cookie, origin: "null" },
      { cookie, "sec-fetch-site": "same-site" },
    ]) {
      for (const more of [{}, upgrade])
        expect((await ask("/echo", { ...headers, ...more })).statusCode, JSON.stringify(headers)).toBe(403);
    }
    expect((await ask("/.multiverse/enter?key=wrong")).statusCode).toBe(403);

    // This page is another site that has learnt the address, in the browser that holds the cookie.
    const other = await context.newPage();
    await other.goto(`http://other.localhost:${entrance.port}/`);
    const target = `${entrance.origin}/count`;
    const [arrival] = await Promise.all([
      other.waitForResponse(target),
      other.evaluate((url) => location.assign(url), target),
    ]);
    expect(arrival.status()).toBe(403);
  });

  test("the site has a branch of its own, which a cell can name, and closing ends it", async () => {
    await read("/count");
    const row = notebook.getByRole("listitem").filter({ hasText: "web:8080" });
    await notebook.waitForFunction(
      () => !/from (.*), now \1Insert/.test(document.querySelector(".site-dialog li").textContent),
    );
    expect((await http("/count")).text).toBe("1");
    await button(row, "Insert this state").click();
    const findId = () => /Moment.from\("(.*)"\)/.exec(readFileSync(join(folder, "own.js"), "utf8"))?.[1];
    await eventually(findId).toBeDefined();
    const { vtime } = await session.call("find_moment", { moment: findId() });
    expect(vtime).toBeGreaterThan(start.vtime);

    await button(notebook.locator(".moment-bar"), "Open in browser").click();
    await button(row, "Close web:8080").click();
    await eventually(async () => (await ask(entrance.pathname + entrance.search)).statusCode).toBe(403);
  });
});
