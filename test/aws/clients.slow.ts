import { cpSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { unpackPackages } from "../../server/image/debian/unpacked.ts";
import { buildMotoDisk, loadMotoImage } from "../../server/image/moto.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { installTools } from "../support/tools.ts";
import { BOTO3_RESULTS, FIXTURES, listRequests, succeed } from "./support.ts";

const TOOLS = [
  { command: "pip3", package: "python3-pip" },
  { command: "go", package: "golang-go" },
  { command: "javac", package: "default-jdk-headless" },
];
// Each SDK is its latest release. Mounted files lose their times, so Python must not check its bytecode by them.
const BUILD = `pip="pip3 install --quiet --no-compile --only-binary :all: --python-version 3.11 --target"
  $pip latest boto3 awscli && $pip runtime awslambdaric
  python3 -m compileall -qq --invalidation-mode unchecked-hash latest runtime || true
  npm install --silent --prefix . @aws-sdk/client-s3
  ${join(import.meta.dirname, "../../node_modules/.bin/rolldown")} store.mjs --platform node --dir bundle --entryFileNames store.mjs --chunkFileNames '[name]-[hash].mjs'
  rm -r node_modules
  mkdir go && mv store.go go && (cd go && go mod init store && go mod tidy && CGO_ENABLED=0 go build)
  javac --release 17 Fetch.java`;
const COMPOSE = `
x-multiverse: {aws: true}
x-app: &app {command: sleep infinity, working_dir: /app, volumes: ["./app:/app:ro"]}
services:
  python: {<<: *app, x-multiverse: {debian: [python3-boto3]}}
  others: {<<: *app, x-multiverse: {debian: [nodejs, openjdk-17-jre-headless]}}
  bare: {<<: *app, x-multiverse: {debian: [redis-server]}}
  function:
    <<: *app
    x-multiverse: {debian: [python3-boto3], lambda: echo}
    environment: {PYTHONPATH: /app/runtime, LD_LIBRARY_PATH: /app/native/usr/lib/x86_64-linux-gnu}
    command: python3 -m awslambdaric handler.handle
`;

let session, ready;

beforeAll(async () => {
  await installTools(TOOLS);
  const folder = makeFolder({ "compose.yaml": COMPOSE });
  cpSync(FIXTURES, join(folder, "app"), { recursive: true });
  await runTool(["bash", "-ec", BUILD], { cwd: join(folder, "app") });
  // AWS's runtime client needs this library, which is quicker to mount than to build another image for.
  await unpackPackages(
    join(folder, "app/native"),
    { packages: ["libstdc++6"], release: 12, label: "C++" },
    silentTask,
  );
  session = await openTestSession(folder);
  ready = await session.prepare();
});
afterAll(() => session?.close());

test.each([
  ["Debian's", ""],
  ["the latest", "PYTHONPATH=latest"],
])("%s boto3 calls every service, with no setting", async (_, prefix) => {
  const script = `${prefix} python3 calls.py ${Object.keys(BOTO3_RESULTS).join(" ")} triggers`;
  const { stdout, moment } = await succeed(session, ready, "python", script);
  expect(JSON.parse(stdout)).toEqual({ ...BOTO3_RESULTS, triggers: [202, "0", "0"] });
  const services = new Set((await listRequests(session, moment)).map(({ service }) => service));
  expect([...services].sort().join(" ")).toBe("cloudwatch dynamodb ec2 iam lambda s3 sqs ssm sts");
});

test("a table's stream gives a function each change once", async () => {
  const { moment } = await succeed(session, ready, "python", "python3 calls.py stream");
  const lines = (await session.events(moment)).map(({ output_text = "" }) => output_text);
  expect(lines.filter((line) => line.startsWith("changed "))).toEqual(["changed ann", "changed bob"]);
});

test("the SDK for JavaScript reaches S3", async () => {
  expect((await succeed(session, ready, "others", "node bundle/store.mjs")).stdout).toBe("from JavaScript");
});

test("the SDK for Go reaches S3 and CloudWatch from an image with no certificates, and the history verifies", async () => {
  const script = "test ! -e /etc/ssl/certs/ca-certificates.crt && go/store";
  const { stdout, moment } = await succeed(session, ready, "bare", script);
  expect(stdout).toBe("from Go\nnote");
  await expectToReplay(session, moment);
});

test("Java reads an object that the AWS CLI wrote", async () => {
  const script = `aws() { PYTHONPATH=latest python3 -m awscli "$@"; }
    aws s3 mb s3://shell >&2 && aws s3 cp --acl public-read - s3://shell/note <<<"from the CLI"`;
  const { moment } = await succeed(session, ready, "python", script);
  const java = "java -XX:TieredStopAtLevel=1 Fetch https://shell.s3.amazonaws.com/note";
  expect((await succeed(session, moment, "others", java)).stdout.trim()).toBe("from the CLI");
});

test("the image of moto comes out the same again, so that a finding need not carry it", async () => {
  expect((await buildMotoDisk(silentTask)).digest).toBe((await loadMotoImage(silentTask)).disk.digest);
});
