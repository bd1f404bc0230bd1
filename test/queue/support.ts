import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { silentTask } from "../../server/host/task.ts";
import { findTool } from "../../server/host/tools.ts";
import { provideTool } from "../../server/image/debian/host-tools.ts";
import { startCli } from "../support/cli.ts";
import { makeFolder } from "../support/session.ts";
import { installTools } from "../support/tools.ts";

/** This program is the server under another name. The package redis-server would also start a daemon on the host. */
const REDIS = { command: "redis-check-rdb", package: "redis-tools" };

export async function kill(child: ChildProcess, signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, "exit");
}

/** A real Redis that saves nothing. It listens on a socket in a new folder, and on no port unless `args` name one. */
export async function startRedis(...args: string[]) {
  await installTools([REDIS]);
  const folder = makeFolder();
  const [program, socket] = [join(folder, "redis-server"), join(folder, "socket")];
  symlinkSync(process.env.MULTIVERSE_TEST_REDIS ?? (findTool(REDIS.command) as string), program);
  let child: ChildProcess;

  async function start(): Promise<void> {
    const settings = ["--port", "0", "--unixsocket", socket, "--save", "", "--dir", folder, ...args];
    child = spawn("setpriv", ["--pdeathsig", "KILL", program, ...settings]);
    let log = "";
    await new Promise<void>((resolve, reject) => {
      child.stdout?.on("data", (text) => {
        log += text;
        if (/ready to accept connections/i.test(log)) resolve();
      });
      child.on("exit", () => reject(new Error(`Redis did not start: ${log}`)));
    });
  }

  await start();
  return {
    socket,
    url: `unix://${socket}`,
    start,
    kill: () => kill(child),
    findPid: () => child.pid as number,
  };
}

/**
 * Starts the real command with an empty home, in a network namespace of its own. That has no interface, so Redis's
 * socket is all that the worker can reach.
 */
export async function startWorker(queue: string, name: string, env: Record<string, string> = {}) {
  const bubblewrap = await provideTool({ command: "bwrap", package: "bubblewrap" }, silentTask);
  const home = makeFolder();
  const asUser = process.getuid?.() === 0 ? [] : ["--map-current-user"];
  const worker = startCli(["worker", "--queue", queue, "--jobs", "1", "--name", name], {
    prefix: ["unshare", "--net", ...asUser, "setpriv", "--pdeathsig", "KILL"],
    env: { MULTIVERSE_HOME: home, PATH: `${process.env.PATH}:${dirname(bubblewrap)}`, ...env },
  });
  await waitForText(worker, "stdout", /has joined/);
  return { ...worker, home, name: /worker (\S+)/.exec(worker.texts.stdout)?.[1] as string };
}

/** Waits until a command has written something, and fails if the command ends first. */
export async function waitForText(
  { child, texts }: ReturnType<typeof startCli>,
  stream: "stdout" | "stderr",
  pattern: RegExp,
): Promise<void> {
  while (!pattern.test(texts[stream])) {
    if (child.exitCode !== null) throw new Error(`The command ended without ${pattern}:\n${texts.stderr}`);
    await sleep(50);
  }
}
