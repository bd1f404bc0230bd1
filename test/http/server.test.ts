import { execFile } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { requests } from "../../protocol/http.ts";
import { buildPage } from "../../server/host/build-page.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { createApp } from "../../server/http/app.ts";
import { type RunningServer, startServer } from "../../server/http/server.ts";
import { describeNotebook } from "../../server/notebooks/notebooks.ts";
import { openSession } from "../../server/session/open-session.ts";
import type { Session } from "../../server/session/session.ts";
import { makeFolder } from "../support/session.ts";

// The second folder's path begins with the whole of the first's.
const outside = makeFolder({
  "secret.js": "classified",
  "notes/mine.js": "",
  "notes-2/secret.js": "classified",
});
const folder = join(outside, "notes");
let session: Session;
let server: RunningServer;
let url: URL;
let token: string;
let asset: string;

beforeAll(async () => {
  session = await openSession({ system: join(packageFolder, "examples/redis") }, silentTask);
  server = await startServer({ session, port: 0, folder, notices: [] }, silentTask);
  url = new URL(server.url);
  token = url.searchParams.get("token");
  asset = readdirSync(join(await buildPage(silentTask), "assets")).find((name) => name.startsWith("entry-"));
});

afterAll(async () => {
  await server?.close();
  await session?.close();
});

const UPGRADE = {
  connection: "Upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==",
};

/** Unlike fetch, this sends the Host and the path that it is given. */
function send({ method = "GET", path, port = url.port }, headers = {}) {
  return new Promise((resolve, reject) => {
    const all = { ...(path.startsWith("/sockets/") && UPGRADE), ...headers };
    const answer = (response, socket) => {
      resolve({ status: response.statusCode, headers: response.headers });
      (socket ?? response).destroy();
    };
    request({ host: url.hostname, port, method, path, headers: all, agent: false }, answer)
      .on("upgrade", answer)
      .on("error", reject)
      .end();
  });
}

function listRoutes() {
  // The routes at "/*" are middleware, such as the gate.
  const routes = createApp({ gate() {} }).routes.filter(({ path }) => path !== "/*");
  return routes.map(({ method, path }) => ({
    method,
    path: path.replace(/:name.*/, asset).replace(":id", "0".repeat(64)),
  }));
}

async function ask(name, body) {
  const options = {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    body: JSON.stringify(body),
  };
  return (await fetch(`${url.origin}/api/${name}`, options)).json();
}

/** Checks that every route of the server at this address refuses a wrong token, host or origin. */
async function expectGuards(address) {
  const { port, origin, searchParams } = new URL(address);
  const key = searchParams.get("token");
  const routes = listRoutes();
  expect(routes.map(({ path }) => path)).toEqual(
    expect.arrayContaining(["/", "/sockets/engine", "/sockets/terminal", "/api/save_notebook"]),
  );
  const [cookie] = (await send({ port, path: `/?token=${key}` })).headers["set-cookie"][0].split(";");
  const foreigners = [
    { host: `localhost.example:${port}` },
    { host: `localhost.example:${port}`, origin: `http://localhost.example:${port}` },
    { host: `example-localhost:${port}` },
    { host: `0.0.0.0:${port}` },
    { origin: "http://elsewhere.example" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
  ];
  for (const { method, path } of routes) {
    const findStatus = async (query, headers) =>
      (await send({ port, method, path: path + query }, headers)).status;
    for (const wrong of ["", "0".repeat(key.length), key.slice(0, -1)]) {
      expect(await findStatus(`?token=${wrong}`, { origin }), path).toBe(401);
      expect(await findStatus("", { authorization: `Bearer ${wrong}` }), path).toBe(401);
    }
    expect(await findStatus("", {}), path).toBe(401);
    const ways = [
      ["", { authorization: `Bearer ${key}` }],
      [`?token=${key}`, {}],
    ];
    for (const [query, headers] of [...ways, ["", { cookie }]]) {
      for (const foreign of foreigners)
        expect(await findStatus(query, { ...headers, ...foreign }), path).toBe(403);
    }
    for (const [query, headers] of ways) {
      const welcome = path.startsWith("/sockets/") ? [101] : [200, 400];
      expect(welcome, path).toContain(await findStatus(query, { ...headers, origin }));
    }
  }
  for (const method of ["GET", "HEAD", "OPTIONS", "PUT"]) {
    for (const path of ["/", "/api/describe", "/no/such/route"]) {
      expect((await send({ port, method, path })).status, `${method} ${path}`).toBe(401);
    }
  }
}

/** Any address in 127/8 is this machine, but only a server on every interface answers at 127.0.0.2. */
function answersElsewhere(port) {
  return fetch(`http://127.0.0.2:${port}/`).then(
    () => true,
    () => false,
  );
}

test("every route and socket wants the token, our host and our origin", async () => {
  await expectGuards(server.url);
  expect(await answersElsewhere(url.port)).toBe(false);
});

test("on every interface, as in a container, the guards are the same and any published port passes", async () => {
  vi.stubEnv("MULTIVERSE_LISTEN", "0.0.0.0");
  onTestFinished(() => vi.unstubAllEnvs());
  const notice = vi.fn();
  const open = await startServer({ session, port: 0, folder, notices: [] }, { ...silentTask, notice });
  onTestFinished(open.close);
  const { port, search } = new URL(open.url);
  expect(await answersElsewhere(port)).toBe(true);
  expect(notice).toHaveBeenCalledWith(expect.stringContaining(`-p 127.0.0.1:${port}:${port}`));
  await expectGuards(open.url);
  const published = { host: "localhost:8000", origin: "http://localhost:8000" };
  expect((await send({ port, path: `/sockets/engine${search}` }, published)).status).toBe(101);
});

test("an address to listen on that could not work is refused with a remedy", async () => {
  vi.stubEnv("MULTIVERSE_LISTEN", "0.0.0.0:8000");
  onTestFinished(() => vi.unstubAllEnvs());
  await expect(startServer({ session, folder, notices: [] }, silentTask)).rejects.toThrow(
    /MULTIVERSE_LISTEN is "0.0.0.0:8000".*--port/,
  );
});

test("the cookie loads the page and its files, and opens nothing that acts", async () => {
  const [cookie, ...attributes] = (await send({ path: `/?token=${token}` })).headers["set-cookie"][0].split(
    "; ",
  );
  expect(attributes).toContain("HttpOnly");
  const opened = [];
  for (const route of listRoutes())
    if ((await send(route, { cookie })).status !== 401) opened.push(route.path.split("/")[1]);
  expect(opened).toEqual(["", "assets", "files"]);
});

/** Asks our server for a path as the user "nobody", and gives the whole response. */
async function sendAsNobody(path) {
  const script = `exec 3<>/dev/tcp/127.0.0.1/$0; printf 'GET %s HTTP/1.0\\r\\nHost: 127.0.0.1\\r\\n\\r\\n' "$1" >&3; cat <&3`;
  const isRoot = process.geteuid() === 0;
  const [command, ...args] = [
    ...(isRoot ? [] : ["sudo", "-n", "-u", "nobody"]),
    "bash",
    "-c",
    script,
    url.port,
    path,
  ];
  return (await promisify(execFile)(command, args, { cwd: "/", ...(isRoot && { uid: 65534 }) })).stdout;
}

test("a launch code gives the token once, and another user can neither use it nor use it up", async () => {
  const path = `/${new URL(server.createLaunchUrl()).search}`;
  expect(path).not.toContain(token);
  const refusal = await sendAsNobody(path);
  expect(refusal).toMatch(/^HTTP\/1.1 401 .*Open the full URL/s);
  expect(refusal).not.toContain(token);
  expect(await sendAsNobody(`/?token=${token}`)).toMatch(/^HTTP\/1.1 200 /);

  expect((await send({ path: "/?launch=" })).status).toBe(401);
  expect((await send({ path }, { host: "localhost.example" })).status).toBe(403);
  expect((await send({ method: "POST", path: `/api/describe${path.slice(1)}` })).status).toBe(401);
  const replies = await Promise.all([send({ path }), send({ path })]);
  expect(replies.map(({ status }) => status).sort()).toEqual([302, 401]);
  expect(replies.find(({ status }) => status === 302).headers.location).toBe(`/?token=${token}`);
});

test("a launch code that nobody used expires", async () => {
  const path = `/${new URL(server.createLaunchUrl()).search}`;
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 5 * 60_000 });
  onTestFinished(() => vi.useRealTimers());
  expect((await send({ path })).status).toBe(401);
});

test("the page is isolated, and its worker may load nothing", async () => {
  const { headers } = await send({ path: `/?token=${token}` });
  expect(headers).toMatchObject({
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-embedder-policy": "require-corp",
  });
  expect(headers["content-security-policy"]).toContain("script-src 'self';");
  const worker = await send({ path: `/assets/${asset}?token=${token}` });
  expect(worker.headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'unsafe-eval';/);
});

test("no path leads out of the assets or the extracted files", async () => {
  for (const path of [
    "/assets/..%2Findex.html",
    "/assets/a%2F..%2F..%2Findex.html",
    "/files/..%2F..%2Fpackage.json",
  ]) {
    expect([400, 404], path).toContain((await send({ path: `${path}?token=${token}` })).status);
  }
});

test("a system without tutorials starts from a starter notebook, which cannot be written", async () => {
  const name = (await ask("describe", {})).result.notebook;
  const { file } = (await ask("open_notebook", { name })).result;
  expect(file.source).toContain("environment.containers.list");
  expect((await ask("save_notebook", { name, source: "", base: file.version })).failure.code).toBe("input");
  expect((await ask("save_notebook", { name: 1 })).failure.message).toContain("Bad save_notebook request");
});

test("a system without tutorials has the cookbook too", async () => {
  const name = "tutorials/cookbook.js";
  expect((await ask("list_notebooks", {})).result).toContain(name);
  expect((await ask("open_notebook", { name })).result.file.source).toContain("# Cookbook");
});

test("no name in any request leads out of the notebook folder", async () => {
  symlinkSync("../secret.js", join(folder, "link.js"));
  symlinkSync("../notes-2/secret.js", join(folder, "sibling.js"));
  symlinkSync("../new.js", join(folder, "dangling.js"));
  symlinkSync("..", join(folder, "up"));
  const paths = [
    "../secret.js",
    "../new.js",
    "up/secret.js",
    "tutorials/../../secret.js",
    join(outside, "secret.js"),
  ];
  const links = ["link.js", "sibling.js", "dangling.js"];
  const run = { format: 1, root: "", cells: [], names: [], reached: [] };
  const { version } = describeNotebook("secret.js", "classified");
  const usual = { name: "mine.js", from: "mine.js", to: "new.js", source: "", base: version, run };
  // These requests never open the notebook. The first only hashes the name, and the second uses it as a title.
  const harmless = ["save_run", "export_notebook"];
  const tried = new Set();
  for (const [request, { shape }] of Object.entries(requests)) {
    for (const field of ["name", "from", "to"].filter((field) => field in shape)) {
      const body = Object.fromEntries(Object.keys(shape).map((key) => [key, usual[key]]));
      for (const name of [...paths, ...links]) {
        const reply = await ask(request, { ...body, [field]: name });
        expect(JSON.stringify(reply)).not.toContain("classified");
        // A name that is taken gets a number, so the link is passed over.
        if (harmless.includes(request) || (request === "create_notebook" && links.includes(name))) continue;
        expect(reply.failure?.message, `${request} ${name}`).toMatch(
          /cannot name a notebook|leads out of|already exists|This system has no/,
        );
        tried.add(request);
      }
    }
  }
  expect([...tried]).toEqual(expect.arrayContaining(["open_notebook", "save_notebook", "rename_notebook"]));
  expect((await ask("list_notebooks", {})).result.filter((name) => links.includes(name))).toEqual([]);
  expect(readdirSync(outside).sort()).toEqual(["notes", "notes-2", "secret.js"]);
  for (const name of ["secret.js", "notes-2/secret.js"]) {
    expect(readFileSync(join(outside, name), "utf8")).toBe("classified");
  }
});

test("a port in use is refused with a remedy", async () => {
  const second = startServer({ session, port: Number(url.port), folder, notices: [] }, silentTask);
  await expect(second).rejects.toThrow(`Port ${url.port} is in use. Choose another with --port`);
});
