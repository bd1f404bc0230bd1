import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { SMTPServer } from "smtp-server";
import { startCli } from "../support/cli.ts";

export const KEY = "the-key-of-these-tests";

/** Asks until the answer is truthy, and gives it. The test's own limit catches a hang. */
export async function until(ask) {
  for (;;) {
    const answer = await ask();
    if (answer) return answer;
    await setTimeout(200);
  }
}

/** A real SMTP server on loopback. Each of `mails` has its recipients, and its text with soft line breaks undone. */
export async function startMailServer() {
  const mails = [];
  const server = new SMTPServer({
    disabledCommands: ["STARTTLS"],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) =>
      username === "runs" && password === "p@ss"
        ? done(null, { user: username })
        : done(new Error("Wrong login")),
    async onData(stream, { envelope }, done) {
      const raw = await text(stream);
      const plain = raw.replaceAll("=\r\n", "").replaceAll("=3D", "=");
      mails.push({ to: envelope.rcptTo.map(({ address }) => address), text: plain });
      done();
    },
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `smtp://runs:p%40ss@127.0.0.1:${server.server.address().port}`;
  return { mails, url, close: () => new Promise((done) => server.close(done)) };
}

/** A webhook on loopback, which answers with each of `statuses` and from then on with 200. */
export async function startWebhook(statuses = []) {
  const calls = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    response.statusCode = statuses.shift() ?? 200;
    calls.push({ body, headers: request.headers, status: response.statusCode });
    response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { calls, url: `http://127.0.0.1:${server.address().port}/hook`, close: () => server.close() };
}

/** Starts the real command, and gives shorthands for its interface. */
export async function startService(env, port = 0) {
  const cli = startCli(["service", "--port", String(port), "--jobs", "1"], { env });
  await Promise.race([
    once(cli.child.stdout, "data"),
    cli.done.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]);
  const url = cli.texts.stdout.trim();
  const send = (path, body = undefined) =>
    fetch(url + path, {
      method: body === undefined ? "GET" : "POST",
      headers: { authorization: `Bearer ${env.MULTIVERSE_API_KEY}` },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
  const json = async (path, body = undefined) => (await send(path, body)).json();
  const read = (id) => json(`/api/v0/runs/${id}`);
  return {
    ...cli,
    url,
    send,
    json,
    read,
    lines: async (path, body = undefined) =>
      (await (await send(path, body)).text())
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
    /** `params` are without "antithesis.". Gives the run's id. */
    async launch(params, launcher = "basic_test") {
      const entries = Object.entries(params).map(([name, value]) => [`antithesis.${name}`, value]);
      const { runId, message } = await json(`/api/v1/launch/${launcher}`, {
        params: Object.fromEntries(entries),
      });
      return runId ?? Promise.reject(new Error(message));
    },
    finish: (id) => until(() => read(id).then((run) => run.completed_at && run)),
    stop(signal = "SIGTERM") {
      cli.child.kill(signal);
      return cli.done;
    },
  };
}

/** A report whose properties have the given labels, by name. */
export function makeReport(labels) {
  const moment = { id: "0123456789abcdef-7", input_hash: "0123456789abcdef", step: 7, vtime: 1.5 };
  const properties = Object.entries(labels).map(([name, label]) => ({
    name,
    type: label === "unreached" ? "AlwaysOrUnreachable" : "Always",
    status: label === "passed" || label === "unreached" ? "passed" : "failed",
    verdict: label === "unreached" ? "passed" : label,
    held: Number(label === "passed"),
    missed: Number(label === "broken"),
    findings: label === "broken" ? [{ key: name, count: 1, moment, container: "app" }] : [],
  }));
  const counts = {
    rollouts: 1,
    seconds: 1,
    virtual_seconds: 1,
    faults: 0,
    commands: 0,
    evaluations: 1,
    edges: 0,
  };
  const tables = { faults_by_kind: {}, commands_by_name: {}, cpu_shares: {} };
  return { system: "shop", seed: 1, ...counts, ...tables, code_bytes: 0, properties, warnings: [] };
}
