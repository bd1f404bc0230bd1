// The engine has a network namespace of its own, so that it never touches the host's bridges or firewall.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { runTool } from "../../server/host/run.ts";
import { makeFolder } from "../support/session.ts";
import { AS_ROOT, installTools } from "../support/tools.ts";

const RELAY = `const socket = require("net").connect(process.argv[1], "127.0.0.1");
process.stdin.pipe(socket).on("error", () => {}).on("close", () => process.stdin.destroy()).pipe(process.stdout);`;

function spawnAsRoot(...words) {
  const [command, ...args] = [...AS_ROOT, ...words];
  return spawn(command, args, { stdio: ["pipe", "pipe", "ignore"] });
}

/** Lets containers with `--network host` reach what this machine reaches. Gives a function that ends that. */
export async function connectOutward({ pid }) {
  await installTools([{ command: "slirp4netns", package: "slirp4netns" }]);
  const flags = ["--configure", "--disable-host-loopback", "--mtu=65520", "--exit-fd=0", "--ready-fd=1"];
  const slirp = spawnAsRoot("slirp4netns", ...flags, pid, "tap0");
  const closed = once(slirp, "close");
  await Promise.race([once(slirp.stdout, "data"), closed]);
  if (slirp.exitCode !== null) throw new Error("slirp4netns did not start. It needs /dev/net/tun.");
  // This is where slirp4netns passes questions on to the host's resolver.
  const settings = join(makeFolder({ "resolv.conf": "nameserver 10.0.2.3\n" }), "resolv.conf");
  await runTool([
    ...AS_ROOT,
    "nsenter",
    "-t",
    pid,
    "--mount",
    `--pid=/proc/${pid}/ns/pid_for_children`,
    "mount",
    "--bind",
    settings,
    "/etc/resolv.conf",
  ]);
  return async () => {
    slirp.stdin.end();
    await closed;
  };
}

/** Offers on our loopback a port of the engine's loopback. */
export async function relayPort({ pid }, port) {
  const server = createServer((socket) => {
    const relay = spawnAsRoot("nsenter", "-t", pid, "--net", process.execPath, "-e", RELAY, String(port));
    socket.on("error", () => {}).on("close", () => relay.stdin.end());
    socket.pipe(relay.stdin).on("error", () => {});
    relay.stdout.pipe(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { port: server.address().port, close: () => server.close() };
}
