// Records a small, rich home with today's code and a real VM: npx tsx test/formats/record.ts
// It replaces the fixture of today's store format, so run it only while that format is unreleased.

import { chmodSync, cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { silentTask } from "../../server/host/task.ts";
import { FINDING_FORMAT } from "../../server/share/finding.ts";
import { STORE_FORMAT } from "../../server/store/database.ts";
import { requireMoment } from "../../server/store/moments.ts";
import { writeLastUsed, writeRun } from "../../server/store/page-state.ts";
import { insertSamples } from "../../server/store/samples.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { dumpStore, FIXTURES, PAGE_SCOPE } from "./support.ts";

const PROPERTY = "The till is never short";
const SYSTEM = {
  "compose.yaml": `
name: ${PAGE_SCOPE.system}
x-multiverse: {memory: 512m, faults: []}
services:
  till:
    x-multiverse: {debian: [redis-server]}
    command: [bash, -c, "/dev/multiverse/bin/multiverse-assert setup-complete; exec sleep infinity"]
    volumes: [./test:/opt/antithesis/test/v1/shop]
    healthcheck: {test: [CMD, "true"], start_period: 1s, start_interval: 100ms, interval: 1m}
  door:
    x-multiverse: {debian: [redis-server]}
    command: [bash, -c, "echo open; echo 'naïve ☃' >&2; exec sleep infinity"]
    restart: always
`,
  "test/singleton_driver_sell": `#!/bin/bash
multiverse-assert reachable "A sale begins"
sleep 0.3
echo '{"sale":{"cents":250}}' >>$ANTITHESIS_OUTPUT_DIR/sdk.jsonl
multiverse-assert always "${PROPERTY}" test $((SRANDOM % 2)) = 0
`,
};

async function typeInTerminal(session, from) {
  let [screen, end] = ["", from];
  const terminal = session.openTerminal({
    moment: from.id,
    container: "till",
    columns: 80,
    rows: 24,
    onData(bytes) {
      if (screen === "") {
        terminal.resize(100, 30);
        terminal.write(Buffer.from("echo typed $((6 * 7)); exit 3\n"));
      }
      screen += Buffer.from(bytes);
    },
    onMoment(moment) {
      end = moment;
    },
  });
  await terminal.done;
  return end;
}

/** Gives the questions that need no VM once this has run. */
async function makeHistory(session) {
  const questions = [];
  const ask = (name, args) => {
    questions.push([name, args]);
    return session.call(name, args);
  };
  const ready = await session.prepare();
  const script = "echo out; printf err >&2; echo receipt >/tmp/receipt; exit 7";
  const ran = await ask("run", { moment: ready.id, container: "till", script, timeout: 10 });
  await ask("find_exit", { moment: ran.moment.id, process: ran.process.id });
  const file = await ask("extract_file", { moment: ran.moment.id, container: "till", path: "/tmp/receipt" });
  await ask("read_file", { id: file.id, offset: 0, length: 100 });

  const inject = (at, fault) => ask("change_faults", { moment: at.id, request: { action: "inject", fault } });
  const cut = await inject(ready, { name: "partition", groups: [["till"], ["door"]], duration: 60 });
  const killed = await inject(cut, { name: "kill", container: "door", duration: 0.2 });
  const faulty = await ask("wait", { moment: killed.id, seconds: 0.5 });

  const typed = await typeInTerminal(session, ran.moment);
  const { moment: profiled, profiler } = await ask("start_profiler", { moment: ready.id, frequency: 1 });
  const unprofiled = await ask("stop_profiler", { moment: profiled.id });
  // Real samples hold the memory of programs that are not ours. The kernel's lines go below, for the same reason.
  const { store } = session.engine;
  const records = [{ type: "profile", tag: profiler, data: Buffer.from("a sample") }];
  store.run("DELETE FROM samples");
  insertSamples(store, requireMoment(store, profiled.id).timeline, [{ step: profiled.step, records }]);

  const report = await session.explore({ duration: 600, jobs: 1, failFast: true }, silentTask);
  const broken = report.properties.find(({ name }) => name === PROPERTY).counterexample.moment;
  await ask("causality", { moment: broken.id, property: PROPERTY, samples: 16 });
  await ask("read_report", { moment: ready.id });

  store.run("UPDATE events SET text = 'A line of the kernel' WHERE name = 'journal'");
  const kept = await ask("keep_events", { events: await session.events(ran.moment, { kinds: ["command"] }) });
  await ask("read_events", { query: { of: { kept: [kept.id] }, filters: [] }, limit: 1000 });
  const moments = { ready, ran: ran.moment, cut, faulty, typed, profiled, unprofiled, broken };
  for (const { id: moment } of [faulty, typed, broken]) {
    const filters = [{ after_step: moment === broken.id ? 7 : ready.step }];
    await ask("read_events", { query: { of: { moment }, filters }, limit: 1000 });
    await ask("count_events", { query: { of: { moment }, filters: [{ search: "OPEN" }] } });
    await ask("list_containers", { moment });
    await ask("get_fault_settings", { moment });
    await ask("rewind", { moment, vtime: ready.vtime + 0.01 });
    await ask("common_ancestor", { a: moment, b: ran.moment.id });
  }
  await ask("list_timelines", { moment: ready.id });
  return { moments, questions };
}

const target = join(FIXTURES, `home-${STORE_FORMAT}`);
const finding = join(FIXTURES, `finding-${FINDING_FORMAT}.tar.gz`);
const scratch = mkdtempSync(join(tmpdir(), "multiverse-record-"));
const home = join(scratch, "home");
Object.assign(process.env, { MULTIVERSE_TEST_SCRATCH: scratch, MULTIVERSE_HOME: home });
const system = makeFolder(SYSTEM);
chmodSync(join(system, "test/singleton_driver_sell"), 0o755);
const session = await openTestSession(system, { home, seed: 7 });
try {
  const { moments, questions } = await makeHistory(session);
  const answers = [];
  for (const [name, args] of questions) answers.push([name, args, await session.call(name, args)]);
  const cells = [
    { text: "print(moment)", outputs: [], error: { message: "moment is not defined", line: 1 } },
  ];
  const names = [{ name: "moment", type: "moment", moment: moments.broken }];
  writeRun(PAGE_SCOPE, "till.js", {
    format: 1,
    root: moments.ready.id,
    cells,
    names,
    reached: [moments.broken],
  });
  writeLastUsed(PAGE_SCOPE, "till.js");

  rmSync(target, { recursive: true, force: true });
  mkdirSync(target);
  writeFileSync(join(target, "store.sql"), dumpStore(session.engine.store));
  writeFileSync(join(target, "moments.json"), `${JSON.stringify(moments)}\n`);
  writeFileSync(join(target, "answers.jsonl"), answers.map((one) => `${JSON.stringify(one)}\n`).join(""));
  const notebook = { name: "till.js", source: "print(moment)\n" };
  if (!existsSync(finding)) await session.exportFinding(moments.faulty.id, finding, { notebook }, silentTask);
  for (const folder of ["explorations", "files", "page"])
    cpSync(join(home, folder), join(target, folder), { recursive: true });
} finally {
  await session.close();
  rmSync(scratch, { recursive: true, force: true });
}
