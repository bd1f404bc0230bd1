// How far a search gets with a workload that starts Python, gRPC and the real SDK anew for each test command.
import { join } from "node:path";
import { describeEffort, describeVerdict } from "../display/triage.ts";
import type { TriageReport } from "../protocol/exploration.ts";
import { packageFolder } from "../server/host/folders.ts";
import { buildFixture, PYTHON } from "../test/sdks/build.ts";
import type { Row } from "./row.ts";
import { open, using } from "./search.ts";
import { formatSeconds, searchWithin } from "./searching.ts";

/** Three minutes of two cores. */
const CPU_SECONDS = 360;
const MIN_VIRTUAL_SECONDS = 200;

const ETCD = JSON.stringify(join(packageFolder, "examples/etcd/compose.yaml"));
const COMPOSE = `
x-multiverse: {memory: 1g}
services:
  etcd-1: {extends: {file: ${ETCD}, service: etcd-1}}
  etcd-2: {extends: {file: ${ETCD}, service: etcd-2}}
  etcd-3: {extends: {file: ${ETCD}, service: etcd-3}}
  client:
    x-multiverse: {debian: [${PYTHON.packages}]}
    command: sh -c '/dev/multiverse/bin/multiverse-assert setup-complete && exec sleep infinity'
    deploy: {replicas: 2}
    environment: {PYTHONPATH: /sdk}
    volumes: [./app/lib:/sdk, ./app/main:/opt/antithesis/test/v1/main, ./app/main:/opt/antithesis/catalog]
    depends_on:
      etcd-1: {condition: service_healthy}
      etcd-2: {condition: service_healthy}
      etcd-3: {condition: service_healthy}
`;

function buildTutorial(): Promise<string> {
  return buildFixture("tutorial", PYTHON, { "compose.yaml": COMPOSE });
}

export async function* run(): AsyncGenerator<Row> {
  let decidedAt = Infinity;
  function isDone({ properties, virtual_seconds }: TriageReport, cpu: number): boolean {
    if (!properties.every(({ verdict }) => verdict === "passed" || verdict === "broken")) return false;
    decidedAt = Math.min(decidedAt, cpu);
    return virtual_seconds >= MIN_VIRTUAL_SECONDS;
  }
  const report = await using(open(await buildTutorial()), (session) =>
    searchWithin(session, CPU_SECONDS, { jobs: 2 }, isDone),
  );
  yield {
    what: "CPU time until every property is decided, with etcd driven by Python and Antithesis's SDK",
    measured: `${formatSeconds(decidedAt, CPU_SECONDS)}. ${describeVerdict(report)}`,
    target: `at most ${CPU_SECONDS} s`,
    met: decidedAt <= CPU_SECONDS,
  };
  yield {
    what: `What that search tested in ${report.cpu.toFixed(0)} s of CPU time`,
    measured: describeEffort(report),
    target: `at least ${MIN_VIRTUAL_SECONDS} virtual s`,
    met: report.virtual_seconds >= MIN_VIRTUAL_SECONDS,
  };
  const shares = Object.entries(report.cpu_shares).map(
    ([name, share]) => `${name} ${(share * 100).toFixed(0)}%`,
  );
  yield {
    what: "The share of virtual time in which each container ran",
    measured: shares.join(", "),
    target: "",
    met: true,
  };
}
