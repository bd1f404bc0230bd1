import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { remember, withScratch } from "../../server/host/cache.ts";
import { makeCacheFolder } from "../../server/host/lock.ts";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { fetchPackages } from "../../server/image/debian/apt.ts";
import { AS_ROOT } from "./tools.ts";

const PACKAGES = [
  "docker.io",
  "containerd",
  "runc",
  "tini",
  "docker-registry",
  "busybox-static",
  "libdevmapper1.02.1",
  "libseccomp2",
];

/** The registries listen on the loopback of the engine's own network namespace. */
export const OPEN_REGISTRY = "127.0.0.1:5000";
export const PRIVATE_REGISTRY = "127.0.0.1:5001";
export const LOGIN = { username: "tester", password: "pass:word" };
const PASSWORD_HASH = "$2b$04$abcdefghijklmnopqrstuu7govE5p0NSk1WUEk5C2Qm3hpPC6VJ66";

/** Debian packages without their dependencies, unpacked in the cache so that the host's own stay as they are. */
export async function unpackPackages(packages) {
  const make = () =>
    withScratch(async (scratch) => {
      const debs = await fetchPackages(packages, "test tools", silentTask, ({ name }) =>
        packages.includes(name),
      );
      for (const deb of debs) await runTool(["dpkg-deb", "--extract", deb.path, join(scratch, "root")]);
      const folder = mkdtempSync(join(makeCacheFolder("test-tools"), "root-"));
      renameSync(join(scratch, "root"), folder);
      return folder;
    });
  return remember({ key: ["test tools", packages], files: (folder) => [folder], make }, silentTask);
}

function writeRegistrySettings(path, address, storage, auth) {
  const settings = {
    version: "0.1",
    log: { level: "error" },
    storage: { filesystem: { rootdirectory: storage } },
    http: { addr: address },
    auth,
  };
  writeFileSync(path, JSON.stringify(settings));
}

// The engine's data lives in the namespace's own tmpfs, and the namespace ends when our pipe closes.
const SCRIPT = `set -e
export PATH="$1/usr/sbin:$1/usr/bin:$PATH" LD_LIBRARY_PATH="$1/lib/x86_64-linux-gnu:$1/usr/lib/x86_64-linux-gnu"
"$1/bin/busybox" ip link set lo up
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs data
docker-registry serve open.json &
docker-registry serve private.json &
until "$1/bin/busybox" nc 127.0.0.1 5000 </dev/null && "$1/bin/busybox" nc 127.0.0.1 5001 </dev/null; do sleep 0.1; done
dockerd --config-file daemon.json --data-root "$PWD/data/root" --exec-root /run/docker --pidfile /run/docker.pid \\
  -H "unix://$PWD/docker.sock" --group "$2" --iptables=false --ip-forward=false $3 &
read -r _ || true`;

/**
 * Starts a real Docker engine and two registries, cut off from every network. It needs root or sudo. With
 * `bridge`, containers get a network and can publish ports. `pid` is of a process in the engine's namespaces.
 */
export async function startDocker({ bridge = false } = {}) {
  const tools = await unpackPackages(PACKAGES);
  const folder = mkdtempSync(join(tmpdir(), "multiverse-docker-"));
  const at = (name) => join(folder, name);
  for (const name of ["data", "settings"]) mkdirSync(at(name));
  writeFileSync(at("daemon.json"), JSON.stringify({ "deprecated-key-path": at("data/key.json") }));
  writeFileSync(at("htpasswd"), `${LOGIN.username}:${PASSWORD_HASH}\n`);
  writeRegistrySettings(at("open.json"), OPEN_REGISTRY, at("data/open"));
  writeRegistrySettings(at("private.json"), PRIVATE_REGISTRY, at("data/private"), {
    htpasswd: { realm: "test", path: at("htpasswd") },
  });

  const [command, ...args] = [
    ...AS_ROOT,
    ...["sh", "-c", 'echo $$ >pid; exec "$@"', "sh"],
    ...["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"],
    ...["sh", "-c", SCRIPT, "sh", tools, String(process.getgid()), bridge ? "" : "--bridge=none"],
  ];
  const child = spawn(command, args, { cwd: folder, stdio: ["pipe", "ignore", "pipe"] });
  const closed = once(child, "close");
  let log = "";
  child.stderr.on("data", (text) => {
    log = (log + text).slice(-4000);
  });

  const env = {
    DOCKER_HOST: `unix://${at("docker.sock")}`,
    DOCKER_CONFIG: at("settings"),
    PATH: `${tools}/usr/bin:${process.env.PATH}`,
  };
  /** Runs the engine's own client, and returns its stdout. */
  const docker = async (...words) =>
    (
      await promisify(execFile)("docker", words, {
        env: { ...process.env, DOCKER_BUILDKIT: "0", ...env },
        maxBuffer: 2 ** 26,
      })
    ).stdout;
  const stop = async () => {
    child.stdin.end();
    await closed;
    rmSync(folder, { recursive: true, force: true });
  };
  for (let tries = 0; !existsSync(at("docker.sock")) || !(await docker("version").catch(() => "")); tries++) {
    if (child.exitCode !== null || tries > 600) {
      await stop();
      throw new Error(`The Docker engine did not start:\n${log}`);
    }
    await setTimeout(100);
  }
  const pid = readFileSync(at("pid"), "utf8").trim();
  return { env, docker, stop, pid, busybox: readFileSync(join(tools, "bin/busybox")) };
}
