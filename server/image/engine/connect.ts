import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import Docker from "dockerode";
import { MultiverseError } from "../../../protocol/errors.ts";
import { sha256 } from "../../host/cache.ts";
import type { Task } from "../../host/task.ts";
import { type Environment, findSettingsFolder, readSettings } from "./settings.ts";
import { createSshAgent } from "./ssh.ts";

export interface Endpoint {
  /** The engine's address, in the form that DOCKER_HOST takes. */
  host: string;
  /** The setting that named this address. Absent when the address is one of the default sockets. */
  origin?: string;
  /** A folder with ca.pem, cert.pem and key.pem. */
  certificates?: string;
}

/** A connection to Docker's or Podman's daemon. */
export interface DockerEngine {
  docker: Docker;
  endpoint: Endpoint;
  isPodman: boolean;
}

const CONNECT_TIMEOUT_MS = 20_000;

function readContext(name: string, env: Environment): Endpoint {
  const contexts = join(findSettingsFolder(env), "contexts");
  const certificates = join(contexts, "tls", sha256(name), "docker");
  try {
    const meta = JSON.parse(readFileSync(join(contexts, "meta", sha256(name), "meta.json"), "utf8"));
    const host: string = meta.Endpoints.docker.Host.trim();
    return { host, origin: `the Docker context ${name}`, ...(existsSync(certificates) && { certificates }) };
  } catch {
    throw new MultiverseError(
      "setup",
      `The Docker context ${name} does not exist. Choose one with: docker context use NAME`,
    );
  }
}

/**
 * Lists where to look for an engine: first where the docker command would, then at the other default sockets.
 */
export function listEndpoints(env: Environment, systemRun = "/var/run"): Endpoint[] {
  if (env.DOCKER_HOST) {
    const certificates = env.DOCKER_CERT_PATH || (env.DOCKER_TLS_VERIFY && findSettingsFolder(env));
    return [{ host: env.DOCKER_HOST, origin: "DOCKER_HOST", ...(certificates && { certificates }) }];
  }
  const context = env.DOCKER_CONTEXT || readSettings(env).currentContext;
  if (context && context !== "default") return [readContext(context, env)];
  const userRun = env.XDG_RUNTIME_DIR || join(systemRun, "user", String(process.getuid?.()));
  const home = env.HOME || homedir();
  return [
    join(systemRun, "docker.sock"),
    join(userRun, "docker.sock"),
    join(home, ".docker/run/docker.sock"),
    join(home, ".docker/desktop/docker.sock"),
    join(userRun, "podman/podman.sock"),
    join(systemRun, "podman/podman.sock"),
  ]
    .filter((path) => existsSync(path))
    .map((path) => ({ host: `unix://${path}` }));
}

function createClient({ host, certificates }: Endpoint): Docker {
  if (host.startsWith("unix://"))
    return new Docker({ socketPath: host.slice("unix://".length), protocol: "http" });
  const url = URL.parse(host.includes("://") ? host : `tcp://${host}`);
  if (!url?.hostname || !["tcp:", "http:", "https:", "ssh:"].includes(url.protocol)) {
    throw new Error("that is not an address such as unix:///var/run/docker.sock");
  }
  if (url.protocol === "ssh:") {
    const options = { protocol: "http", host: "docker", port: 80, agent: createSshAgent(url) } as const;
    return new Docker(options);
  }
  const [ca, cert, key] = ["ca.pem", "cert.pem", "key.pem"].map((name) =>
    certificates && existsSync(join(certificates, name)) ? readFileSync(join(certificates, name)) : undefined,
  );
  const isSecure = certificates || url.protocol === "https:";
  const port = url.port || (isSecure ? 2376 : 2375);
  return new Docker({ protocol: isSecure ? "https" : "http", host: url.hostname, port, ca, cert, key });
}

function explain({ host, origin }: Endpoint, error: NodeJS.ErrnoException): string {
  const place = origin ? `${host} (from ${origin})` : host;
  if (error.code === "EACCES")
    return `You may not use ${place}; to join its group: sudo usermod -aG docker $USER.`;
  if (error.code === "ENOENT" || error.code === "ECONNREFUSED") return `Nothing listens at ${place}.`;
  return error.name === "AbortError"
    ? `${place} does not answer.`
    : `${place} fails: ${error.message.trim()}.`;
}

/**
 * Connects to the first engine that answers. `name` is the image that needs an engine, for the error message.
 */
export async function connectEngine(endpoints: Endpoint[], name: string, task: Task): Promise<DockerEngine> {
  const failures: string[] = [];
  for (const endpoint of endpoints) {
    try {
      const docker = createClient(endpoint);
      const abortSignal = AbortSignal.any([
        AbortSignal.timeout(CONNECT_TIMEOUT_MS),
        ...(task.signal ? [task.signal] : []),
      ]);
      // The type declarations lack the options that dockerode takes here.
      const version = docker.version as unknown as (options: object) => Promise<Docker.DockerVersion>;
      const { Components } = await version.call(docker, { abortSignal });
      return { docker, endpoint, isPodman: Components?.some(({ Name }) => Name.includes("Podman")) ?? false };
    } catch (error) {
      task.signal?.throwIfAborted();
      failures.push(explain(endpoint, error as Error));
    }
  }
  throw new MultiverseError(
    "setup",
    [
      `The image ${name} needs a Docker engine.`,
      ...(failures.length > 0 ? failures : ["None is running here."]),
      "Start Docker or Podman's socket, or set DOCKER_HOST. To do without, give the service x-multiverse: {archive: FILE} or {debian: [PACKAGE]}.",
    ].join(" "),
  );
}
