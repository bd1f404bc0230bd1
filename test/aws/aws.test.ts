import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { MOTO_IMAGE } from "../../server/image/moto.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { BOTO3_RESULTS, FIXTURES, listRequests, succeed } from "./support.ts";

// Other tests build this image too. clients.slow.ts has the real SDKs, and every service.
const COMPOSE = `
x-multiverse: {memory: 1g, aws: [s3, sqs, lambda]}
x-image: &image [nodejs, openjdk-17-jre-headless]
services:
  app:
    x-multiverse: {debian: *image}
    command: sleep infinity
    user: nobody
    read_only: true
    secrets: [password]
  function:
    x-multiverse: {debian: *image, lambda: echo}
    command: /fixtures/bootstrap
    restart: always
    volumes: ["${FIXTURES}:/fixtures:ro"]
    networks: [apart]
networks: {apart: {}}
secrets: {password: {file: ./password}}
`;
const BUCKET = "photos.s3.eu-west-1.amazonaws.com";
const LAMBDA = "lambda.eu-north-1.amazonaws.com";

let session, ready;

/** A script that makes one request over plain HTTP, which costs the least emulation. */
const ask = (method, host, path, body = "") => `exec 3<>/dev/tcp/${host}/80 &&
  printf '%s\\r\\n' '${method} ${path} HTTP/1.0' 'Host: ${host}' 'Authorization: AWS key:signature' \\
    'Content-Length: ${body.length}' '' >&3 && printf %s '${body}' >&3 && cat <&3`;
const invoke = (name, event) =>
  ask("POST", LAMBDA, `/2015-03-31/functions/${name}/invocations`, JSON.stringify(event));
const inApp = (moment, script) => succeed(session, moment, "app", script);

beforeAll(async () => {
  session = await openTestSession(makeFolder({ "compose.yaml": COMPOSE, password: "sesame" }));
  const place =
    "<CreateBucketConfiguration><LocationConstraint>eu-west-1</LocationConstraint></CreateBucketConfiguration>";
  ready = (await inApp(await session.prepare(), ask("PUT", BUCKET, "/", place))).moment;
});
afterAll(() => session?.close());

test("an object that is put on one branch is absent from its sibling, and the history verifies", async () => {
  const put = await inApp(ready, ask("PUT", BUCKET, "/cat", "a cat"));
  const here = await inApp(put.moment, ask("GET", BUCKET, "/cat"));
  const sibling = await inApp(ready, ask("GET", BUCKET, "/cat"));
  expect(here.stdout).toMatch(/^HTTP\/1.1 200 .*\na cat$/s);
  expect(sibling.stdout).toMatch(/^HTTP\/1.1 404 .*NoSuchKey/s);

  const request = { client: "app", service: "s3", resource: "photos/cat", region: "eu-west-1" };
  expect((await listRequests(session, here.moment)).slice(1)).toMatchObject([
    { ...request, action: "PutObject", status: 200 },
    { ...request, action: "GetObject", status: 200 },
  ]);
  expect((await listRequests(session, sibling.moment)).slice(1)).toMatchObject([
    { ...request, status: 404, error: "NoSuchKey" },
  ]);
  await expectToReplay(session, here.moment);
});

test("Node and OpenSSL trust any address of AWS in an unchanged image, and no other", async () => {
  const hosts = [
    BUCKET,
    "a.dotted.bucket.s3.dualstack.ap-east-9.amazonaws.com",
    "sns.cn-north-1.amazonaws.com.cn",
  ];
  const program = `for (const host of ${JSON.stringify(hosts)})
    require("https").get({host}, (reply) => console.log(host, reply.resume().statusCode))`;
  const { stdout } = await inApp(
    ready,
    `node -e '${program}'
    for name in sqs.us-east-1.amazonaws.com example.com; do
      openssl s_client -connect aws:443 -servername $name -verify_hostname $name -x509_strict </dev/null 2>&1 |
        grep -m1 'Verify return'
    done
    echo $AWS_REGION $AWS_ACCESS_KEY_ID`,
  );
  const lines = stdout.split("\n");
  expect(lines.slice(0, 3).sort()).toEqual([`${hosts[1]} 404`, `${hosts[0]} 200`, `${hosts[2]} 400`]);
  expect(lines.slice(3)).toEqual([
    "Verify return code: 0 (ok)",
    "Verify return code: 47 (permitted subtree violation)",
    "us-east-1 AKIAMULTIVERSEGUEST0",
  ]);
});

test("boto3 reaches the services, and a queue, a bucket and an event each trigger a function", async () => {
  // Only the container of AWS has a Python here, and it finds the addresses as any other does.
  const calls = readFileSync(join(FIXTURES, "calls.py"), "utf8");
  const script = `python3 - s3 sqs awslambda triggers <<'END'\n${calls}END`;
  const { stdout, moment } = await succeed(session, ready, "aws", script);
  const { s3, sqs, awslambda } = BOTO3_RESULTS;
  expect(JSON.parse(stdout)).toEqual({ s3, sqs, awslambda, triggers: [202, "0", "0"] });

  const events = await session.events(moment);
  expect(events.filter(({ source }) => source.name === "aws" && source.stream === "error")).toEqual([]);
  const got = events
    .filter(({ output_text }) => output_text?.startsWith("echo got "))
    .map(({ output_text }) => JSON.parse(output_text.slice("echo got ".length)));
  const records = got.flatMap((event) => event.Records ?? []);
  expect(got).toContain("later");
  expect(records.filter(({ s3 }) => s3)).toMatchObject([{ s3: { object: { key: "upload" } } }]);
  expect(records.filter(({ body }) => body)).toMatchObject(
    ["1", "2"].map((ApproximateReceiveCount) => ({
      body: "fail at first",
      attributes: { ApproximateReceiveCount },
      messageAttributes: { color: { stringValue: "red" } },
    })),
  );
});

test("a function that crashes fails its invocation, and serves the next once it has restarted", async () => {
  const { stdout } = await inApp(ready, `${invoke("echo", "crash")}\n${invoke("echo", [1])}`);
  expect(stdout).toMatch(/x-amz-function-error: Unhandled.*Runtime\.ExitError.*\{"got": \[1\]\}$/s);
});

test("a service that was not asked for says how to get it", async () => {
  const { stdout } = await inApp(ready, ask("POST", "dynamodb.us-east-1.amazonaws.com", "/"));
  expect(stdout).toMatch(/^HTTP\/1.1 400 .*Add dynamodb to x-multiverse\.aws/s);
});

test("a partition cuts the way to AWS until it ends", async () => {
  const fault = { name: "partition", groups: [["app"], ["aws"]], duration: 3 };
  const cut = await session.call("change_faults", { moment: ready.id, request: { action: "inject", fault } });
  const attempt = `timeout 1 bash -c '</dev/tcp/${BUCKET}/443'; echo $?`;
  expect((await inApp(cut, `${attempt}; sleep 4; ${attempt}`)).stdout).toBe("124\n0");
});

test("a finding carries our program and the certificates, but neither moto nor the project's secrets", async () => {
  const { held, left } = await session.exportFinding(ready.id, join(makeFolder(), "finding"), {}, silentTask);
  expect(held.map(({ name }) => name)).toEqual(["the files of x-multiverse.aws"]);
  expect(left.map(({ image }) => image)).toContain(MOTO_IMAGE);
});
