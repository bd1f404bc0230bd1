import { chmodSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { bindCalls } from "./support.ts";

const COMMAND = "/opt/antithesis/test/v1/t/first_check";
const IMAGE = "x-multiverse: {debian: [redis-server]}";

const writeCheck = (holds) => `#!/bin/bash
echo '{"antithesis_assert":{"display_type":"Always","message":"fixed","hit":true,"condition":${holds}}}' >>$ANTITHESIS_OUTPUT_DIR/sdk.jsonl
`;
const writeMain = (word) => `trap exit TERM
echo "${word} $(</etc/app.conf)"
/dev/multiverse/bin/multiverse-assert setup-complete
sleep infinity & wait
`;

const project = makeFolder({
  "compose.yaml": `
x-multiverse: {memory: 512m, faults: []}
services:
  job: {${IMAGE}, command: "true", volumes: ["data:/data"], tmpfs: [/scratch]}
  tool: {${IMAGE}, command: /tool infinity, volumes: ["./tool:/tool:ro"], stop_grace_period: 1s}
  app:
    ${IMAGE}
    command: bash /app/main.sh
    user: "1000:1000"
    read_only: true
    tmpfs: [/scratch]
    volumes: [./app:/app:ro, ./app.conf:/etc/app.conf:ro, data:/var/run/data, ./t:/opt/antithesis/test/v1/t:ro]
    depends_on: {job: {condition: service_completed_successfully}}
volumes: {data: }
`,
  "app/main.sh": writeMain("old"),
  "app.conf": "one",
  tool: '#!/bin/bash\nexec sleep "$@"\n',
  "t/first_check": writeCheck(false),
});
for (const name of ["tool", "t/first_check"]) chmodSync(join(project, name), 0o755);

let [session, start, put, restart, read, readBytes, lines] = [];
beforeAll(async () => {
  session = await openTestSession(project);
  ({ put, restart, read, readBytes, lines } = bindCalls(session));
  start = await session.prepare();
});
afterAll(() => session?.close());

const putFrom = (from, path, task?) =>
  session.call("put_file", { moment: start.id, container: "app", path, source: { from } }, task);

test("a script and a file in read-only binds are replaced, and a restart runs them", async () => {
  const changed = await put(
    await put(start, "app", "/app/main.sh", writeMain("new")),
    "app",
    "/etc/app.conf",
    "two",
  );
  expect(await read(changed, "app", "/etc/app.conf")).toBe("two");
  const { moment, container } = await restart(changed, "app");
  expect(container).toMatchObject({ name: "app", state: "running" });
  expect(await lines(moment, "app")).toEqual(["old one", "new two"]);

  const since = await session.events(moment, {
    after_step: start.step,
    kinds: ["meta", "fault", "composer"],
  });
  expect(since.map(({ fields }) => fields.event)).toEqual([
    "put_file",
    "put_file",
    "restart",
    "kill",
    "died",
    "start",
  ]);
  expect(since[4].fields.injected).toBe(true);
  expect((await session.run(moment, "app", "ls -A /app; touch /app/x")).stdout).toBe("main.sh");
  expect(readFileSync(join(project, "app/main.sh"), "utf8")).toBe(writeMain("old"));
});

test("a file reaches a read-only root, a volume behind a link, a tmpfs and /etc/hosts, with the right owner and mode", async () => {
  let moment = await put(start, "app", "/new/folder/it's $(a) file", "");
  moment = await put(moment, "app", "/run/data/shared", "#!/bin/sh");
  moment = await put(moment, "app", "scratch/key", "key", { mode: 0o600 });
  moment = await put(moment, "app", "/etc/hosts", "hosts");
  const { stdout } = await session.run(
    moment,
    "app",
    "stat -c '%n %u %a %s' /new/folder/* /run/data/* /scratch/* /etc/hosts",
  );
  expect(stdout.split("\n")).toEqual([
    "/new/folder/it's $(a) file 1000 644 0",
    "/run/data/shared 1000 755 9",
    "/scratch/key 1000 600 3",
    "/etc/hosts 0 644 5",
  ]);
  expect(await read(moment, "job", "/data/shared")).toBe("#!/bin/sh");
});

test("a container that has exited takes a file, which outlives a power cut, and restarts", async () => {
  // /bin is a link to /usr/bin.
  const changed = await put(start, "job", "/bin/true", "#!/bin/bash\necho again; exit 3");
  const fault = { name: "power_off", container: "job" };
  const cut = await session.call("change_faults", {
    moment: changed.id,
    request: { action: "inject", fault },
  });
  const { moment, container } = await restart(cut, "job");
  expect(container).toMatchObject({ state: "exited", exit_code: 3 });
  expect(await lines(moment, "job")).toEqual(["again"]);
});

test("a running program's own binary is replaced, in the image or mounted by itself", async () => {
  const [sleep, echo] = [
    await readBytes(start, "tool", "/bin/sleep"),
    await readBytes(start, "tool", "/bin/echo"),
  ];
  const inImage = await restart(await put(start, "tool", "/bin/sleep", echo), "tool");
  expect(await lines(inImage.moment, "tool")).toEqual(["infinity"]);

  const running = await restart(await put(start, "tool", "/tool", sleep), "tool");
  expect(running.container.state).toBe("running");
  const mounted = await restart(await put(running.moment, "tool", "/tool", echo), "tool");
  expect(await lines(mounted.moment, "tool")).toEqual(["infinity"]);
});

test("a file of the project is read anew each time, and no link leads out", async () => {
  const moments = [];
  for (const text of ["first", "second", "first"]) {
    writeFileSync(join(project, "fix"), text);
    moments.push(await putFrom("fix", "/fix"));
    expect(await read(moments.at(-1), "app", "/fix")).toBe(text);
  }
  expect(moments[2]).toEqual(moments[0]);
  symlinkSync(join(makeFolder({ secret: "secret" }), "secret"), join(project, "link"));
  await expect(putFrom("link", "/fix")).rejects.toThrow("leads out of the project's folder");

  const notices = [];
  await putFrom("fix", `${COMMAND}_2`, { ...silentTask, notice: (text) => notices.push(text) });
  expect(notices).toEqual([expect.stringContaining("first_check_2 is not run")]);
});

test("a search from the branch runs a test command only in its new form", async () => {
  const conditions = async (moment) =>
    (await session.events(await session.wait(moment, 1), { kinds: ["assertion"] })).map(
      ({ fields }) => fields.antithesis_assert.condition,
    );
  expect(await conditions(start)).toEqual([false]);
  const { moment } = await restart(await put(start, "app", COMMAND, writeCheck(true)), "app");
  expect(await conditions(moment)).toEqual([true]);

  const fixed = await openTestSession(project, { home: session.home, moment: moment.id });
  onTestFinished(() => fixed.close());
  const { properties } = await fixed.explore({ duration: 250, jobs: 1, rollouts: 2 }, silentTask);
  expect(properties.find(({ name }) => name === "fixed").status).toBe("passed");
  expect(properties.filter(({ status }) => status === "failed")).toEqual([]);
});

test("what cannot be written is refused with its cause", async () => {
  const fault = { name: "disk_fault", container: "job", kind: "full" };
  const full = await session.call("change_faults", {
    moment: start.id,
    request: { action: "inject", fault },
  });
  for (const [moment, container, path, cause] of [
    [start, "app", "/app", "it is a folder"],
    [start, "app", "/app/", "must end in the file's name"],
    [start, "app", "/app/main.sh/x", "/app/main.sh is not a folder"],
    [start, "app", "/proc/sys/kernel/hostname", "belongs to the kernel"],
    [start, "app", "/.dockerenv", "read-only"],
    [start, "job", "/scratch/x", "/scratch is made anew when it starts"],
    [start, "absent", "/x", "There is no container"],
    [full, "job", "/x", "its disk is full"],
  ])
    await expect(put(moment, container, path, "text"), path).rejects.toThrow(cause);
});

test("after a failed set-up, a fix and a restart let set-up go on", async () => {
  const broken = await openTestSession(
    makeFolder({
      "compose.yaml": `
x-multiverse: {memory: 512m}
services:
  db:
    ${IMAGE}
    command: redis-server /redis.conf
    volumes: [./redis.conf:/redis.conf]
    healthcheck: {test: [CMD, redis-cli, ping], interval: 1s}
  app: {${IMAGE}, command: sleep infinity, depends_on: {db: {condition: service_healthy}}}
`,
      "redis.conf": "prot 6379",
    }),
  );
  onTestFinished(() => broken.close());
  const { put, restart } = bindCalls(broken);
  const failure = await broken.prepare().catch(({ message }) => ({ id: /--moment (\S+)/.exec(message)[1] }));
  await expect(restart(failure, "app")).rejects.toThrow("has not started yet");
  const again = await restart(failure, "db");
  expect(again.container).toMatchObject({ state: "exited", exit_code: 1 });
  const { moment } = await restart(await put(again.moment, "db", "/redis.conf", "port 6379"), "db");
  expect(await broken.call("find_set_up_failure", { moment: moment.id })).toBeNull();
  expect(await broken.call("list_containers", { moment: moment.id })).toMatchObject([
    { name: "db", state: "running", health: "healthy" },
    { name: "app", state: "running" },
  ]);
});
