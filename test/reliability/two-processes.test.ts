import { expect, onTestFinished, test } from "vitest";
import { makeQuietSystem } from "../engine/support.ts";
import { runCli, startCli } from "../support/cli.ts";
import { makeFolder } from "../support/session.ts";
import { IS_THOROUGH } from "../support/thorough.ts";
import { connect } from "./support.ts";

const ROUNDS = IS_THOROUGH ? 5 : 3;

test("two servers make one store, one history and their own branches at once, while gc empties it", async () => {
  const [system, env] = [makeQuietSystem(), { MULTIVERSE_HOME: makeFolder() }];
  const clients = await Promise.all(
    [0, 1].map(() => {
      const server = startCli(["serve", system, "--port", "0", "--no-open"], { env });
      onTestFinished(() => void server.child.kill("SIGKILL"));
      return connect(server);
    }),
  );

  async function work(client, name) {
    let shared = await client.call("prepare", {});
    const [lines, own] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      const result = await client.run(shared, "redis-cli -h redis incr n; od -An -N8 -tx8 /dev/urandom");
      lines.push(...result.lines);
      shared = await client.call("wait", { moment: result.moment.id, seconds: 1 });
      own.push((await client.run(shared, `echo ${name} >/tmp/owner`)).moment);
    }
    return { shared, lines, own };
  }

  let isWorking = true;
  const collecting = (async () => {
    const results = [];
    while (isWorking) results.push(await runCli(["gc", "--budget", "0"], { env }));
    return results;
  })();
  const [a, b] = await Promise.all(clients.map(work)).finally(() => {
    isWorking = false;
  });
  expect((await collecting).filter(({ status }) => status !== 0)).toEqual([]);
  expect([a.shared, a.lines]).toEqual([b.shared, b.lines]);
  expect(a.lines.at(-2)).toBe(`${ROUNDS}`);
  // Each goes on from a moment that only the other has computed.
  expect((await clients[0].run(b.own.at(-1), "cat /tmp/owner")).lines).toEqual(["1"]);
  expect((await clients[1].run(a.own.at(-1), "cat /tmp/owner")).lines).toEqual(["0"]);
});
