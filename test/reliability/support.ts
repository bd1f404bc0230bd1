import { once } from "node:events";
import { readdirSync } from "node:fs";
import { expect } from "vitest";
import WebSocket from "ws";
import { readIndex } from "../../server/multiverse/store/snapshot-files.ts";

const EXPECTED =
  /^(store\.sqlite(-wal|-shm)?|\w+|used\/\w+|files\/[0-9a-f]{64}|parts\/\w+\.\w+|page\/\w+\.json)$/;

/** The files in a home that are of no use to it. */
export function listStrays(store, home) {
  const needed = new Set(
    store
      .all("SELECT key FROM snapshots WHERE complete")
      .flatMap(({ key }) => [
        `${key}.index`,
        ...[key, ...new Set(readIndex(store, key).table.packs)].map((pack) => `${pack}.pages`),
      ])
      .map((name) => `snapshots/${name}`),
  );
  return readdirSync(home, { recursive: true }).filter((path) => !needed.has(path) && !EXPECTED.test(path));
}

/** Talks to a `multiverse serve` that `startCli` started, as the page does. Calls reject once it is gone. */
export async function connect(server) {
  await Promise.race([
    once(server.child.stdout, "data"),
    server.done.then(({ stderr }) => Promise.reject(new Error(`The server did not start:\n${stderr}`))),
  ]);
  const url = new URL(server.texts.stdout);
  const socket = new WebSocket(`ws://${url.host}/sockets/engine${url.search}`, { origin: url.origin });
  const waiting = [];
  const gone = Object.assign(new Error("The server is gone."), { code: "gone" });
  const unwrap = ({ result, failure }) =>
    failure ? Promise.reject(Object.assign(new Error(failure.message), failure)) : result;
  socket.on("message", (data) => {
    const message = JSON.parse(data);
    if (message.type === "reply") waiting[message.id](message);
  });
  socket.on("close", () => {
    for (const answer of waiting) answer({ failure: gone });
  });
  await once(socket, "open");
  socket.on("error", () => {});

  function call(name, args) {
    if (socket.readyState !== WebSocket.OPEN) return Promise.reject(gone);
    socket.send(JSON.stringify({ type: "call", id: waiting.length, name, args }));
    return new Promise((answer) => waiting.push(answer)).then(unwrap);
  }

  return {
    call,
    post: (name, body) =>
      fetch(`${url.origin}/api/${name}${url.search}`, { method: "POST", body: JSON.stringify(body) })
        .then((response) => response.json())
        .then(unwrap, () => Promise.reject(gone)),
    /** Gives the moment of its exit, and its lines of output. */
    async run({ id }, script) {
      const { moment, process } = await call("run", { moment: id, container: "client", script, timeout: 60 });
      const query = { of: { moment: moment.id }, filters: [{ process: process.id, lines: true }] };
      const events = await call("read_events", { query, limit: 20_000 });
      return { moment, lines: events.map((event) => event.output_text) };
    },
  };
}

export const PAGE = 4096;

/** As much of a machine as a snapshot touches. */
export function createMemory(pages) {
  const bytes = Buffer.alloc(pages * PAGE);
  return {
    bytes,
    ram: {
      listWritten: () => [{ first: 0, count: pages }],
      read: (target, address) => bytes.copy(target, 0, address),
      write: (source, address) => bytes.set(source, address),
    },
    saveDevices: async () => Buffer.from("devices"),
    loadDevices: async (state) => expect(`${state}`).toBe("devices"),
  };
}
