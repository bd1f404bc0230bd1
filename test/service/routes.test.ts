// The service's routes, with no engine and no VM: a run that is launched here ends as incomplete.
import { readFileSync, statSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import Database from "better-sqlite3";
import { afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { createApp } from "../../server/http/app.ts";
import { createServer } from "../../server/http/create-server.ts";
import { listen } from "../../server/http/listen.ts";
import { createServiceApp } from "../../server/http/service/app.ts";
import { openService } from "../../server/runs/service.ts";
import { readSettings } from "../../server/runs/settings.ts";
import { RUNS_FORMAT } from "../../server/store/runs.ts";
import { FIXTURES } from "../formats/support.ts";
import { makeFolder } from "../support/session.ts";
import { KEY, makeReport, startMailServer, startWebhook, until } from "./support.ts";

const CONFIG = { "antithesis.config_image": "config" };
const BEARER = { authorization: `Bearer ${KEY}` };
const basic = (login) => ({ authorization: `Basic ${btoa(login)}` });

beforeAll(() => {
  vi.stubEnv("DOCKER_HOST", `unix://${makeFolder()}/none.sock`);
  return () => vi.unstubAllEnvs();
});

const closers = [];
async function closeAll() {
  for (const close of closers.splice(0)) await close();
}
afterEach(closeAll);

async function open(env = {}, home = makeFolder()) {
  const settings = readSettings({ MULTIVERSE_API_KEY: KEY, ...env });
  const service = openService({ settings, jobs: 1, sessions: { home } }, silentTask);
  const desks = { answer: vi.fn(async (_, c) => c.text("a notebook")) };
  const app = createServiceApp(service, desks, makeFolder({ "runs.html": "", "assets/a.js": "" }));
  const { server, close } = createServer(app);
  const port = await listen(server, "127.0.0.1", 0);
  service.start(`http://127.0.0.1:${port}`);
  closers.push(close, service.close);
  async function ask(path, body = undefined) {
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const response = await fetch(`http://127.0.0.1:${port}${path}`, {
      method: body ? "POST" : "GET",
      headers: BEARER,
      body: text,
    });
    return { code: response.status, ...(await response.json()) };
  }
  const launch = (params = {}) => ask("/api/v1/launch/basic_test", { params: { ...CONFIG, ...params } });
  return { service, app, desks, port, home, ask, launch };
}

const UPGRADE = {
  connection: "Upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};

function findStatus(port, method, path, headers) {
  return new Promise((resolve, reject) => {
    const all = { ...(path.includes("/sockets/") && UPGRADE), ...headers };
    request({ host: "127.0.0.1", port, method, path, headers: all, agent: false }, (response) => {
      resolve(response.statusCode);
      response.destroy();
    })
      .on("error", reject)
      .end();
  });
}

test("every route refuses a request without the key, or from another site", async () => {
  const { app, desks, port, launch, service } = await open();
  const { runId } = await launch();
  const notebook = createApp({ gate() {}, base: "/runs/:id/notebook" });
  const routes = [...app.routes, ...notebook.routes]
    .filter(({ method }) => method !== "ALL")
    .map(({ method, path }) => [
      method,
      path
        .replace(/:name.*/, "a.js")
        .replace(":launcher", "basic_test")
        .replace(/:\w+/g, runId),
    ]);
  expect(routes.map(([, path]) => path)).toEqual(
    expect.arrayContaining([
      "/",
      "/api/version",
      `/api/v0/runs/${runId}/command`,
      `/runs/${runId}/notebook/sockets/terminal`,
    ]),
  );
  const others = ["GET", "HEAD", "OPTIONS", "PUT"].flatMap((method) => [
    [method, "/api/version"],
    [method, "/no/such/route"],
  ]);
  const wrong = [
    {},
    { authorization: "Bearer " },
    { authorization: `Bearer ${KEY.slice(0, -1)}` },
    { authorization: `Bearer ${"x".repeat(KEY.length)}` },
    { authorization: KEY },
    basic(`${KEY}:`),
    basic(`me:${KEY}x`),
    { cookie: `key=${KEY}` },
  ];
  for (const [method, path] of [...routes, ...others]) {
    for (const headers of wrong)
      expect(await findStatus(port, method, `${path}?token=${KEY}`, headers), path).toBe(401);
    for (const origin of ["http://elsewhere.example", "http://127.0.0.1:1", "null"])
      expect(await findStatus(port, method, path, { ...basic(`me:${KEY}`), origin }), path).toBe(403);
  }
  expect(desks.answer).not.toHaveBeenCalled();
  expect(service.list({}, 10)).toHaveLength(1);
  for (const [method, path] of routes) {
    for (const headers of [BEARER, { ...basic(`anyone:${KEY}`), origin: `http://127.0.0.1:${port}` }])
      expect([401, 403, 500], path).not.toContain(await findStatus(port, method, path, headers));
  }
});

test("behind a proxy, links and the page's origin follow MULTIVERSE_PUBLIC_URL", async () => {
  const origin = "https://runs.example.com";
  const { port, launch, ask } = await open({ MULTIVERSE_PUBLIC_URL: `${origin}/` });
  const { runId } = await launch();
  expect((await ask(`/api/v0/runs/${runId}`)).links.triage_report).toBe(`${origin}/runs/${runId}`);
  expect(await findStatus(port, "GET", "/runs", { ...BEARER, origin })).toBe(200);
});

test("without a key of the operator's, the service makes one that lasts and that others cannot read", async () => {
  const { service, home } = await open({ MULTIVERSE_API_KEY: "" });
  expect(readFileSync(service.keyFile, "utf8")).toMatch(/^[\da-f]{48}\n$/);
  expect(statSync(join(home, "service")).mode & 0o077).toBe(0);
  await expect(open({}, home)).rejects.toThrow(/Another service is using/);
  await closeAll();
  expect((await open({ MULTIVERSE_API_KEY: "" }, home)).service.key).toBe(service.key);
});

test("a bad launch is refused with its cause, and leaves no run", async () => {
  const mail = {
    MULTIVERSE_SMTP_URL: "smtp://127.0.0.1:1",
    MULTIVERSE_MAIL_FROM: "a@example.com",
    MULTIVERSE_MAIL_DOMAINS: "Example.com",
  };
  const { launch, ask, service } = await open({ MULTIVERSE_MAX_DURATION: "2h", ...mail });
  const cases = [
    ["config_image", null, /lacks antithesis.config_image/],
    ["config_image", "../x", /not the name of an image/],
    ["images", "good;Bad Name", /"Bad Name" is not the name of an image/],
    ["duration", "121", /up to 120/],
    ["duration", "0", /above 0/],
    ["duration", "1e1", /number of minutes/],
    ["setup_timeout", "31", /up to 30/],
    ["description", "x".repeat(2001), /at most 2000 characters/],
    ["source", {}, /must be a text/],
    ["is_ephemeral", "yes", /"true" or "false"/],
    ["fault_exclusions", "(", /fault_exclusions/],
    ["report.recipients", "a@example.com\r\nBcc: b@example.com", /not a mail address/],
    ["report.recipients", "a@example.com;b@example.org", /no mail to b@example.org/],
  ];
  for (const [name, value, message] of cases)
    expect(await launch({ [`antithesis.${name}`]: value }), name).toEqual({
      code: 400,
      statusCode: 400,
      message: expect.stringMatching(message),
    });
  expect(await ask("/api/v1/launch/basic_test", "params=1")).toMatchObject({
    code: 400,
    message: expect.stringMatching(/must be JSON/),
  });
  expect(await ask("/api/v1/launch/other", { params: CONFIG })).toMatchObject({ statusCode: 404 });
  expect(await launch({ padding: "x".repeat(1 << 20) })).toMatchObject({ statusCode: 413 });
  expect(service.list({}, 1)).toEqual([]);
});

test("launches are limited by the hour, and runs are listed by pages and filters", async () => {
  const { launch, ask } = await open({ MULTIVERSE_MAX_LAUNCHES: "3" });
  const ids = [];
  for (const source of ["a", "b", "a"]) ids.unshift((await launch({ "antithesis.source": source })).runId);
  expect(await launch()).toMatchObject({
    statusCode: 429,
    message: expect.stringMatching(/3 launches an hour/),
  });
  const list = async (query) => (await ask(`/api/v0/runs?${query}`)).data.map(({ run_id }) => run_id);
  await until(async () => (await list("status=incomplete")).length === 3);
  expect((await ask(`/api/v0/runs/${ids[0]}`)).failure_reason).toMatch(/Docker/);
  const { next_cursor } = await ask("/api/v0/runs?limit=2");
  expect([await list("limit=2"), await list(`limit=2&after=${next_cursor}`)]).toEqual([
    ids.slice(0, 2),
    ids.slice(2),
  ]);
  expect((await ask("/api/v0/runs?limit=3")).next_cursor).toBeNull();
  expect(await list("source=b&launcher=basic_test&created_after=2020-01-01T02:00:00%2B02:00")).toEqual([
    ids[1],
  ]);
  for (const query of ["status=completed", "launcher=debugging", "created_before=2020-01-01T00:00:00Z"])
    expect(await list(query)).toEqual([]);
  for (const query of ["limit=0", "limit=101", "after=x", "status=fine", "created_after=today"])
    expect(await ask(`/api/v0/runs?${query}`)).toMatchObject({
      code: 400,
      message: expect.stringContaining(query.split("=")[0]),
    });
  expect(await ask("/api/v0/runs/none")).toMatchObject({ code: 404 });
});

test("a message that could not be sent is sent after a restart, and one that was sent is not sent again", async () => {
  const [mail, webhook] = await Promise.all([startMailServer(), startWebhook(Array(99).fill(503))]);
  const working = await startWebhook();
  onTestFinished(() => Promise.all([mail.close(), webhook.close(), working.close()]));
  const env = {
    MULTIVERSE_SMTP_URL: mail.url,
    MULTIVERSE_MAIL_FROM: "a@example.com",
    MULTIVERSE_MAIL_TO: "team@example.com",
  };
  const { launch, home, service } = await open({ ...env, MULTIVERSE_WEBHOOK_URL: webhook.url });
  const { runId } = await launch({ "antithesis.test_name": "<!channel>\nBcc: x@example.com" });
  await until(() => webhook.calls.length > 0 && service.find(runId).unsent.join() === "webhook");
  await closeAll();

  const restarted = await open({ ...env, MULTIVERSE_WEBHOOK_URL: working.url }, home);
  await until(() => restarted.service.find(runId).unsent.length === 0);
  expect(JSON.parse(working.calls[0].body).text).toMatch(
    /^Run 1, &lt;!channel&gt;↵Bcc: x@example.com: incomplete\n/,
  );
  expect(mail.mails.map(({ to }) => to)).toEqual([["team@example.com"]]);
});

test("a property is new, ongoing or resolved against the last run of its source that decided it", async () => {
  const { service, ask } = await open();
  const { runs } = service;
  let systems = 0;
  async function add(labels, { source = "main", status = "completed", system = String(systems++) } = {}) {
    const now = new Date().toISOString();
    const parameters = { "antithesis.source": source };
    const run = runs.insert({
      launcher: "basic_test",
      status,
      created_at: now,
      completed_at: now,
      parameters,
      system,
      warnings: [],
      unsent: [],
    });
    runs.finish(
      run,
      makeReport(labels),
      status === "completed" ? { source, labels: Object.entries(labels) } : undefined,
    );
    const { data } = await ask(`/api/v0/runs/${run.id}/properties`);
    const { warnings } = await ask(`/views/runs/${run.id}`);
    return [data.map(({ history }) => history ?? "-").join(" "), ...warnings];
  }
  expect(await add({ a: "broken", b: "unmet", c: "passed" })).toEqual(["new new -"]);
  expect(await add({ a: "broken" }, { source: "branch" })).toEqual(["new"]);
  expect(await add({ a: "passed", b: "passed" }, { status: "cancelled" })).toEqual(["- -"]);
  expect(await add({ a: "broken", b: "passed", c: "broken" })).toEqual(["ongoing resolved new"]);
  expect(await add({ a: "unreached", b: "passed" })).toEqual([
    "- -",
    expect.stringMatching(/"a" failed in run 4.*never reached it/),
    expect.stringMatching(/"c" failed in run 4.*no property of that name/),
  ]);
  expect(await add({ a: "broken", b: "broken" }, { system: "same" })).toEqual(["ongoing new"]);
  expect(await add({ a: "passed", b: "broken" }, { system: "same" })).toEqual([
    "resolved ongoing",
    expect.stringMatching(/"a" broke in run 6 on this very system/),
  ]);
});

test("the runs of format 1 open, and those of a newer format are refused", async () => {
  const home = makeFolder({ "service/key": KEY });
  const path = join(home, "service/runs.sqlite");
  new Database(path).exec(readFileSync(join(FIXTURES, "runs-1.sql"), "utf8")).close();
  const { ask } = await open({}, home);
  const { data } = await ask("/api/v0/runs");
  expect(data).toMatchObject([
    { status: "completed" },
    { status: "completed", parameters: { "antithesis.source": "main" } },
  ]);
  const { histories, log } = await ask(`/views/runs/${data[0].run_id}`);
  expect(histories).toMatchObject([
    { name: "The books balance", change: "resolved", outcomes: [{ number: 1, label: "broken" }] },
  ]);
  expect(log).toMatchObject([{ text: "The run is completed." }]);
  await closeAll();
  new Database(path).exec(`PRAGMA user_version = ${RUNS_FORMAT + 1}`).close();
  await expect(open({}, home)).rejects.toThrow(/A newer release wrote/);
});
