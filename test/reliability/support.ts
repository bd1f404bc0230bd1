import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, utimesSync } from "node:fs";
import { expect } from "vitest";
import WebSocket from "ws";
import { listRuns } from "../../server/machine/pages.ts";
import { listPositions, readIndex, readTables } from "../../server/store/snapshot-files.ts";

const EXPECTED =
  /^(store\.sqlite(-wal|-shm)?|\w+|used\/\w+|files\/[0-9a-f]{64}|parts\/\w+\.\w+|parts\/\w+\.emulator\/[^/]+|page\/\w+\.json)$/;

function listPacks(store, key) {
  const tables = [...readIndex(store, key).tables.values()];
  const pages = readTables(store, tables).flatMap(listPositions);
  return new Set([...tables, ...pages].map(({ pack }) => pack));
}

/** The files in a home that are of no use to it. */
export function listStrays(store, home) {
  const needed = new Set(
    store
      .all("SELECT key FROM snapshots WHERE complete")
      .flatMap(({ key }) => [
        `${key}.index`,
        ...[key, ...listPacks(store, key)].map((pack) => `${pack}.pages`),
      ])
      .map((name) => `snapshots/${name}`),
  );
  return readdirSync(home, { recursive: true }).filter((path) => !needed.has(path) && !EXPECTED.test(path));
}

/** Makes a file or folder seem unused for that many days. */
export function age(path, days) {
  const then = new Date(Date.now() - days * 86_400_000);
  utimesSync(path, then, then);
}

/** The files, at any depth, whose name or bytes hold the text. */
export function findInFolder(folder, text) {
  // Closing a file drops this process's SQLite locks on it, so another process reads the bytes.
  const { stdout, status } = spawnSync("grep", ["-rlF", "--", text, "."], { cwd: folder, encoding: "utf8" });
  expect([0, 1]).toContain(status);
  const named = readdirSync(folder, { recursive: true }).filter((path) => path.includes(text));
  return [...named, ...stdout.split("\n").filter(Boolean)];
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
    url,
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

/** As much of a machine as a snapshot touches. It tracks the pages that `change` writes, as the plugin does. */
export function createMemory(pages) {
  const bytes = Buffer.alloc(pages * PAGE);
  const changed = new Set();
  const counts = { read: 0, restored: 0 };
  return {
    bytes,
    counts,
    change(page, value) {
      bytes.writeUInt32LE(value, page * PAGE);
      changed.add(page);
    },
    ram: {
      listWritten: () => [{ first: 0, count: pages }],
      read(target, address) {
        counts.read += bytes.copy(target, 0, address) / PAGE;
      },
    },
    listChanges: async () => listRuns({ pages: Uint32Array.from(changed).sort() }),
    forgetChanges: () => changed.clear(),
    saveDevices: async () => Buffer.from("devices"),
    async restore({ reverted, replaced, devices }) {
      for (const { first, count } of reverted) {
        bytes.fill(0, first * PAGE, (first + count) * PAGE);
        counts.restored += count;
      }
      for (const batch of replaced) {
        for (const [at, page] of batch.pages.entries())
          bytes.set(batch.bytes.subarray(at * PAGE, (at + 1) * PAGE), page * PAGE);
        counts.restored += batch.pages.length;
      }
      expect(`${devices}`).toBe("devices");
      changed.clear();
    },
  };
}
