// One service, with a real engine, registry, mail server and browser. The tests build on each other's runs.
import { execFile } from "node:child_process";
import { createHmac } from "node:crypto";
import { chmodSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { button, PATIENCE_MS, settle, WITHOUT_TYPESCRIPT } from "../page/harness.ts";
import { launchBrowser } from "../support/browser.ts";
import { OPEN_REGISTRY, startDocker } from "../support/docker.ts";
import { makeFolder } from "../support/session.ts";
import { installTools } from "../support/tools.ts";
import { KEY, startMailServer, startService, startWebhook, until } from "./support.ts";

const REGISTRY = `${OPEN_REGISTRY}/team`;
const PROPERTY = "The books <b>balance</b>";
const SECRET = "what-only-the-host-knows";

const COMPOSE = `
x-multiverse: {memory: 512m, faults: []}
services:
  bank:
    image: bank:v1
    command: sh /app/main.sh
    volumes: [./app:/app]
    environment: [HOST_SECRET, "COPY=\${HOST_SECRET:-unset}", MULTIVERSE_API_KEY]
`;

/** The first check comes during set-up, so that no search can miss the bug. */
const program = (fee) => `
check() {
  echo "the total is $((100 - ${fee}))"
  /dev/multiverse/bin/multiverse-assert always "${PROPERTY}" test ${fee} = 0
}
check
/dev/multiverse/bin/multiverse-assert setup-complete
while sleep 2; do check; done`;

let engine, mail, webhook, service, env;
let first, second, counterexample;

async function publish(name, files, prepare = (_folder) => {}) {
  const folder = makeFolder({ Dockerfile: "FROM scratch\nCOPY . /\n", ...files });
  prepare(folder);
  await engine.docker("build", "--network=none", "-t", name, folder);
  await engine.docker("push", name);
  await engine.docker("rmi", name);
}

const publishConfig = (tag, fee) =>
  publish(`${REGISTRY}/bank-config:${tag}`, { "docker-compose.yaml": COMPOSE, "app/main.sh": program(fee) });

/** The command of Antithesis's tutorial, which has Basic authentication and no content type. */
async function curl(tag) {
  const body = `{"params": { "antithesis.description":"basic_test on main",
"antithesis.duration":"0.03",
"antithesis.config_image":"bank-config:${tag}",
"antithesis.images":"${OPEN_REGISTRY}/elsewhere/bank:v1",
"antithesis.integrations.github.token":"${SECRET}",
"antithesis.report.recipients":"foo@example.com;bar@example.com"
} }`;
  const words = [
    "--fail",
    "--noproxy",
    "*",
    "-u",
    `user:${KEY}`,
    "-X",
    "POST",
    `${service.url}/api/v1/launch/basic_test`,
    "-d",
    body,
  ];
  return JSON.parse((await promisify(execFile)("curl", words)).stdout).runId;
}

const findProperty = async (id) =>
  (await service.json(`/api/v0/runs/${id}/properties`)).data.find(({ name }) => name === PROPERTY);

beforeAll(async () => {
  await installTools([{ command: "curl", package: "curl" }]);
  [engine, mail, webhook] = await Promise.all([startDocker(), startMailServer(), startWebhook()]);
  env = {
    ...engine.env,
    HOST_SECRET: SECRET,
    MULTIVERSE_HOME: makeFolder(),
    MULTIVERSE_API_KEY: KEY,
    MULTIVERSE_REGISTRY: REGISTRY,
    MULTIVERSE_SMTP_URL: mail.url,
    MULTIVERSE_MAIL_FROM: "runs@example.com",
    MULTIVERSE_WEBHOOK_URL: webhook.url,
    MULTIVERSE_WEBHOOK_SECRET: "shared",
  };
  const Dockerfile = 'FROM scratch\nCOPY bin /bin\nRUN ["/bin/busybox", "--install", "-s", "/bin"]\n';
  await publish(
    `${OPEN_REGISTRY}/elsewhere/bank:v1`,
    { Dockerfile, "bin/busybox": engine.busybox },
    (folder) => chmodSync(join(folder, "bin/busybox"), 0o755),
  );
  await publishConfig("v1", 1);
  service = await startService(env);
});

afterAll(async () => {
  await service?.stop();
  await Promise.all([engine?.stop(), mail?.close(), webhook?.close()]);
});

test("the tutorial's curl leads to a completed run, a failing property, its logs, a mail and a webhook", async () => {
  first = await curl("v1");
  const run = await service.finish(first);
  expect(run.failure_reason).toBeUndefined();
  expect(run).toMatchObject({
    status: "completed",
    launcher: "basic_test",
    description: "basic_test on main",
    links: { triage_report: `${service.url}/runs/${first}` },
  });
  const failing = await service.json(`/api/v0/runs/${first}/properties?status=Failing`);
  expect(failing.data).toMatchObject([{ name: PROPERTY, status: "Failing", history: "new" }]);
  counterexample = failing.data[0].counterexamples[0].moment;

  const { input_hash, vtime } = counterexample;
  const log = await service.lines(`/api/v0/runs/${first}/logs?${new URLSearchParams({ input_hash, vtime })}`);
  expect(log.flatMap(({ output_text }) => output_text ?? [])).toContain("the total is 99");
  expect(log.at(-1)).toMatchObject({
    antithesis_assert: { message: PROPERTY, condition: false },
    moment: { vtime },
  });
  const built = await service.lines(`/api/v0/runs/${first}/build_logs`);
  expect(built.map(({ text }) => text)).toContain(`Fetching ${OPEN_REGISTRY}/elsewhere/bank:v1 for bank:v1`);

  const { to, text } = await until(() => mail.mails[0]);
  expect(to).toEqual(["foo@example.com", "bar@example.com"]);
  expect(text).toMatch(/Subject: Run 1, bank-config:v1: 1 of \d+ properties broke \(1 new\)/);
  expect(text).toContain(`Debug: ${service.url}/runs/${first}/debug/`);
  expect(text).toContain("filename=run-1.html");
  const { body, headers } = await until(() => webhook.calls[0]);
  expect(JSON.parse(body)).toMatchObject({
    run: { run_id: first },
    properties: [{ name: PROPERTY, history: "new" }],
  });
  expect(headers["x-multiverse-signature"]).toBe(
    `sha256=${createHmac("sha256", "shared").update(body).digest("hex")}`,
  );
  expect(JSON.stringify([run, built, text, body, service.texts])).not.toContain(SECRET);
});

test("events are searched in all histories, and a command runs at a moment without the server's variables", async () => {
  const base = `/api/v0/runs/${first}`;
  expect(await service.lines(`${base}/events?q=TOTAL+is&limit=1`)).toMatchObject([
    { output_text: "the total is 99" },
  ]);
  const query = 'contains({output_text: "total"}).matches({container: "bank"})';
  const found = await service.lines(`${base}/events/search`, { query, limit: 999 });
  expect(found[0].output_text).toBe("the total is 99");
  expect(await service.json(`${base}/events/search/count`, { query })).toEqual({ count: found.length });

  const script = 'echo "[$HOST_SECRET] [$COPY] [$MULTIVERSE_API_KEY]"; echo oops >&2; exit 3';
  const lines = await service.lines(`${base}/command`, { moment: counterexample, container: "bank", script });
  expect(lines).toMatchObject([
    { type: "output", stream: "stdout", text: "[] [unset] []" },
    { type: "output", stream: "stderr", text: "oops" },
    { status: "exited", exit_code: 3 },
  ]);
  const slow = { moment: lines[2].end_moment, script: "echo begun; sleep 100", timeout_seconds: 1 };
  expect(await service.lines(`${base}/execute_command`, slow)).toMatchObject([
    { text: "begun" },
    { type: "timed_out" },
  ]);
  expect((await service.send(`${base}/logs?input_hash=0000000000000000&vtime=0`)).status).toBe(404);
  expect(
    (await service.send(`${base}/command`, { moment: counterexample, container: "nobody", script })).status,
  ).toBe(400);
});

test("a report can be downloaded, with links that debug it, and a debugging session opens at its moment", async () => {
  const junit = await (await service.send(`/runs/${first}/junit.xml`)).text();
  const [link] = /\/runs\/\w+\/debug\/[\w/-]+/.exec(junit);
  expect(link).toBe(`/runs/${first}/debug/${(await findProperty(first)).id}/${counterexample.id}`);
  expect((await service.send(link.replace(/\d+$/, "99999"))).status).toBe(404);

  const { input_hash, vtime } = counterexample;
  const params = { "debugging.run_id": first, "debugging.input_hash": input_hash, "debugging.vtime": vtime };
  const id = await service.launch(params, "debugging");
  expect(await service.json(`/views/runs/${id}`)).toMatchObject({
    status: "completed",
    notebook: `/runs/${id}/notebook?moment=${counterexample.id}`,
  });
});

test("a second run with the bug fixed shows it as resolved", async () => {
  await publishConfig("v2", 0);
  second = await curl("v2");
  expect(await service.finish(second)).toMatchObject({
    status: "completed",
    results: { properties: { failing: 0, resolved: 1 } },
  });
  expect(await findProperty(second)).toMatchObject({ status: "Passing", history: "resolved" });
  expect((await until(() => mail.mails[1])).text).toContain(`Resolved:\r\n- ${PROPERTY}`);
  // A run's moments are its own.
  expect(
    (await service.send(`/api/v0/runs/${second}/logs?input_hash=${counterexample.input_hash}`)).status,
  ).toBe(404);
});

test("a config image that links to a file of the host fails its run, and tells nothing of that file", async () => {
  const secret = join(makeFolder({ "secret.env": `${SECRET} is no variable` }), "secret.env");
  await publish(
    `${REGISTRY}/hostile`,
    { "compose.yaml": "services: {a: {image: bank, env_file: own.env}}" },
    (folder) => symlinkSync(secret, join(folder, "own.env")),
  );
  const run = await service.finish(await service.launch({ config_image: "hostile" }));
  expect(run.status).toBe("incomplete");
  expect(run.failure_reason).toMatch(
    /^compose.yaml:1: services.a.env_file: "own.env" leads out of the config image/,
  );
});

test("runs wait their turn, outlast a kill of the service, and are cancelled", async () => {
  const params = {
    config_image: "bank-config:v1",
    images: `${OPEN_REGISTRY}/elsewhere/bank:v1`,
    duration: "60",
    source: "long",
  };
  const [running, waiting] = [await service.launch(params), await service.launch(params)];
  await until(async () => (await findProperty(running))?.status === "Failing");
  expect(await service.read(waiting)).not.toHaveProperty("started_at");

  await service.stop("SIGKILL");
  // Without an engine, the run can only go on from what it has stored.
  service = await startService({ ...env, DOCKER_HOST: `unix://${makeFolder()}/none.sock` });
  expect(await findProperty(second)).toMatchObject({ history: "resolved" });
  await until(async () => (await findProperty(running))?.status === "Failing");
  expect(await service.read(running)).toMatchObject({ status: "in_progress" });

  const query = { query: 'contains({output_text: "total"})', limit: 999 };
  const following = await service.send(`/api/v0/runs/${running}/events/search`, {
    ...query,
    is_streaming: true,
  });
  for (const id of [waiting, running])
    expect(await service.json(`/api/v0/runs/${id}/cancel`, {})).toEqual({});
  expect(await service.finish(running)).toMatchObject({
    status: "cancelled",
    results: { properties: { new: 1 } },
  });
  expect(await service.read(waiting)).toMatchObject({ status: "cancelled" });
  // A stream that follows the run ends with it, and has no event twice.
  const followed = (await following.text()).trim().split("\n");
  const kept = await service.lines(`/api/v0/runs/${running}/events/search`, query);
  expect(followed).toEqual(expect.arrayContaining(kept.slice(0, 1).map((event) => JSON.stringify(event))));
  expect(new Set(followed).size).toBe(followed.length);
  expect((await service.send(`/api/v0/runs/${running}/cancel`, {})).status).toBe(409);
});

test("the Runs page shows each property's history, and Debug leads to a notebook that has run", async () => {
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const context = await browser.newContext({ httpCredentials: { username: "me", password: KEY } });
  context.setDefaultTimeout(PATIENCE_MS);
  await context.addInitScript(WITHOUT_TYPESCRIPT);
  const errors = [];
  context.on("weberror", (error) => errors.push(error.error()));
  const page = await context.newPage();

  await page.goto(service.url);
  await page
    .getByRole("listitem")
    .filter({ hasText: "1 resolved" })
    .getByRole("link", { name: "bank-config:v2" })
    .click();
  const row = page.locator(".property", { hasText: PROPERTY });
  expect(await row.locator(".change").textContent()).toBe("resolved");
  await row.getByTitle("Run 1: broken").click();
  await page.getByRole("heading", { name: "Run 1: bank-config:v1" }).waitFor();
  expect(await row.locator(".change").textContent()).toBe("new");

  await row.getByRole("link", { name: "Debug" }).first().click();
  await button(page, "Run all").waitFor();
  await page.locator(".cell.code[data-state=done]").first().waitFor();
  expect(await settle(page)).toEqual([]);
  await page.locator(".cell").getByText("the total is 99").first().waitFor();
  await page.getByRole("link", { name: "Run 1" }).click();
  await page.getByRole("heading", { name: "Run 1: bank-config:v1" }).waitFor();
  expect(errors).toEqual([]);
});
