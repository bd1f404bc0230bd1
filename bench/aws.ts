// What `x-multiverse.aws` adds to set-up, and what a request costs. The figures are CPU time, which a busy host changes little.
import { readCpuSeconds } from "../server/host/cpu-time.ts";
import { listQemus } from "../test/engine/support.ts";
import { makeFolder, openTestSession } from "../test/support/session.ts";
import type { Row } from "./row.ts";

const SETTINGS = ["false", "[s3, sqs, dynamodb]", "true"];
const REQUESTS = 100;

function readQemuSeconds(): number {
  return listQemus(process.pid).reduce((sum: number, pid: number) => sum + readCpuSeconds(pid), 0);
}

const report = (what: string, measured: string): Row => ({ what, measured, target: "", met: true });

/** A script that makes this many requests over one connection. */
const callS3 = (count: number): string => `python3 -c 'import boto3
s3 = boto3.client("s3")
s3.create_bucket(Bucket="bench")
for key in range(${count}): s3.put_object(Bucket="bench", Key=str(key), Body=b"x")'`;

async function measure(aws: string): Promise<Row[]> {
  const compose = `x-multiverse: {memory: 1g, aws: ${aws}}
services: {app: {x-multiverse: {debian: [redis-server]}, command: sleep infinity}}`;
  const session = await openTestSession(makeFolder({ "compose.yaml": compose }));
  try {
    const ready = await session.prepare();
    const spent = [readQemuSeconds()];
    const rows = [
      report(`aws: ${aws}: set-up`, `${spent[0].toFixed(1)} s, until vtime ${ready.vtime.toFixed(1)}`),
    ];
    if (aws !== SETTINGS[1]) return rows;
    // The first run has QEMU translate the code, and the other two differ only in their requests.
    let moment = ready;
    for (const count of [1, 1, 1 + REQUESTS]) {
      ({ moment } = await session.run(moment, "aws", callS3(count)));
      spent.push(readQemuSeconds());
    }
    const each = (spent[3] - spent[2] - (spent[2] - spent[1])) / REQUESTS;
    return [...rows, report("`put_object` in boto3, client and server", `${(each * 1000).toFixed(0)} ms`)];
  } finally {
    await session.close();
  }
}

export async function run(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const aws of SETTINGS) rows.push(...(await measure(aws)));
  return rows;
}
