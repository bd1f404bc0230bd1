import { chmodSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { compileGo } from "./go.ts";

const compose = `
x-multiverse: {memory: 512m, hosts: false}
x-idle: &idle
  x-multiverse: {debian: []}
  command: sleep infinity
services:
  web:
    <<: *idle
    scale: 3
    init: true
    command: sh -c 'hostname > /tmp/index.html; exec /dev/multiverse/bin/busybox httpd -f -p 80 -h /tmp'
  db:
    <<: *idle
    container_name: the-db
    hostname: primary
    networks: {back: {aliases: [store.internal]}}
  proxy:
    x-multiverse: {debian: [nginx, nodejs]}
    command: nginx -c /here/nginx.conf
    volumes: [./here:/here]
    networks: [default, back]
    links: ["db:linked"]
    dns_search: internal
  own-server: {<<: *idle, expose: [53/udp]}
networks:
  back: {name: rear, ipam: {config: [{subnet: 10.9.0.0/24}]}}
`;

const nginx = `daemon off; events {}
http { access_log off; server { listen 80; resolver 127.0.0.11; location / { set $name web; proxy_pass http://$name; } } }`;

const go = `package main

import ("fmt"; "net"; "os"; "sort")

func main() {
	for _, name := range os.Args[1:] {
		found, err := net.LookupHost(name)
		sort.Strings(found)
		fmt.Println(found, err != nil && err.(*net.DNSError).IsNotFound)
	}
}`;

const node = `const dns = require("dns").promises;
const tcp = () => new Promise((done) => {
  const query = Buffer.from("\\0\\x15\\0\\x07\\x01\\0\\0\\x01\\0\\0\\0\\0\\0\\0\\x03WEB\\0\\0\\x01\\0\\x01", "latin1");
  const socket = require("net").connect(53, "127.0.0.11", () => {
    socket.write(query.subarray(0, 9));
    setTimeout(() => socket.write(query.subarray(9)), 50);
  });
  socket.once("data", (reply) => done(reply.readUInt16BE(8), socket.end()));
});
const orders = () => Promise.all(Array.from({ length: 20 }, () => dns.resolve4("web")));
const questions = [dns.resolve4("web"), dns.resolve6("web"), dns.resolve4("nobody"), dns.reverse("172.18.0.3"),
  dns.reverse("10.9.0.2"), tcp(), orders().then((all) => new Set(all.map(String)).size > 1)];
Promise.allSettled(questions).then((all) => console.log(JSON.stringify(all.map((one) => one.value ?? one.reason.code))));`;

const WEBS = ["172.18.0.2", "172.18.0.3", "172.18.0.4"];
let session: Awaited<ReturnType<typeof openTestSession>>;
let ready: Awaited<ReturnType<typeof session.prepare>>;

beforeAll(async () => {
  const folder = makeFolder({
    "compose.yaml": compose,
    "here/nginx.conf": nginx,
    "here/ask.js": node,
    "here/lookup": await compileGo(go),
  });
  chmodSync(join(folder, "here/lookup"), 0o755);
  session = await openTestSession(folder);
  ready = await session.prepare();
});
afterAll(() => session?.close());

/** The sorted addresses that the C library finds for each name. */
async function lookUp(container, names, moment = ready) {
  const script = `for name in ${names.join(" ")}; do echo "$name" $(getent ahostsv4 $name | cut -d' ' -f1 | sort -u); done`;
  const { stdout } = await session.run(moment, container, script);
  return Object.fromEntries(stdout.split("\n").map((line) => [line.split(" ")[0], line.split(" ").slice(1)]));
}

test("nginx spreads requests over the replicas that its resolver finds, and the history replays", async () => {
  const script = "for i in $(seq 20); do busybox wget -qO- http://proxy/; done | sort -u";
  const { stdout, moment } = await session.run(ready, "db", script);
  expect(stdout).toBe("web-1\nweb-2\nweb-3");
  await expectToReplay(session, moment);
});

test("Node gets every replica in a random order, reverse names, and answers over TCP", async () => {
  const [web, ...rest] = JSON.parse((await session.run(ready, "proxy", "node /here/ask.js")).stdout);
  expect(web.sort()).toEqual(WEBS);
  expect(rest).toEqual(["ENODATA", "ENOTFOUND", ["project-web-2.project_default"], ["the-db.rear"], 3, true]);
});

test("a static Go program gets every replica, and is told at once of an unknown name", async () => {
  const { stdout } = await session.run(ready, "proxy", "/here/lookup web nobody");
  expect(stdout).toBe(`[${WEBS.join(" ")}] false\n[] true`);
});

test("every name that Docker gives a container resolves, on shared networks only", async () => {
  const db = ["db", "DB.", "the-db", "primary", "store.internal", "store", "db.rear", "linked"];
  const second = ["web-2", "shop-web-2", "shop-web-2.shop_default"];
  expect(await lookUp("proxy", [...db, ...second, "web.shop_default", "web.rear"])).toEqual({
    ...Object.fromEntries(db.map((name) => [name, ["10.9.0.2"]])),
    ...Object.fromEntries(second.map((name) => [name, [WEBS[1]]])),
    "web.shop_default": WEBS,
    "web.rear": [],
  });
  expect(await lookUp("web-1", ["web", "db", "linked"])).toEqual({ web: WEBS, db: [], linked: [] });
});

test("a container that is down has no name until it is back", async () => {
  const fault = { name: "kill", container: "web-2", duration: 5 };
  const down = await session.call("change_faults", {
    moment: ready.id,
    request: { action: "inject", fault },
  });
  expect(await lookUp("proxy", ["web", "web-2"], down)).toEqual({ web: [WEBS[0], WEBS[2]], "web-2": [] });
  expect(await lookUp("proxy", ["web"], await session.wait(down, 6))).toEqual({ web: WEBS });
});

test("a service that lists port 53 has that port to itself, and finds the others in /etc/hosts", async () => {
  const { stdout } = await session.run(ready, "own-server", "cat /proc/net/{udp,tcp} | grep -c :0035");
  expect(stdout).toBe("0");
  expect(await lookUp("own-server", ["web-2"])).toEqual({ "web-2": [WEBS[1]] });
});
