import { expect, onTestFinished, test, vi } from "vitest";
import { expectToReplay } from "../support/replay.ts";
import { openTestSession } from "../support/session.ts";
import { makeQuietSystem } from "./support.ts";

test("a terminal is a shell on a real pty, whose keys are recorded and whose clock never outruns ours", async () => {
  const session = await openTestSession(makeQuietSystem());
  onTestFinished(() => session.close());
  const ready = await session.prepare();
  let [screen, last, lead] = ["", ready, -1];
  const began = performance.now();
  const terminal = session.openTerminal({
    moment: ready.id,
    container: "client",
    columns: 80,
    rows: 24,
    onData(bytes) {
      screen += Buffer.from(bytes).toString();
    },
    onMoment(moment) {
      last = moment;
      lead = Math.max(lead, moment.vtime - ready.vtime - (performance.now() - began) / 1000);
    },
  });
  async function type(keys, shown) {
    terminal.write(Buffer.from(keys));
    await vi.waitFor(() => expect(screen).toContain(shown), { timeout: 60_000 });
  }

  await type("tty; stty size\r", "/dev/pts/0\r\n24 80");
  terminal.resize(100, 30);
  await type("stty size; sleep 3; echo sl''ept >/tmp/typed; cat /tmp/typed; sleep 1000\r", "30 100\r\nslept");
  await type("\x03", "^C");
  terminal.write(Buffer.from("exit 4\r"));
  expect(await terminal.done).toBe(4);
  expect(last.vtime - ready.vtime).toBeGreaterThan(3);
  expect(lead).toBeLessThanOrEqual(0);

  expect((await session.run(last, "client", "cat /tmp/typed")).stdout).toBe("slept");
  expect((await session.run(ready, "client", "cat /tmp/typed")).exit_code).toBe(1);
  await expectToReplay(session, last);
});
