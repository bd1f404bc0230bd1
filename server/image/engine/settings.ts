import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { MultiverseError } from "../../../protocol/errors.ts";
import { runTool } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";

// Reads the docker command's settings: the current context, and the stored logins.

export type Environment = Record<string, string | undefined>;

export interface Credentials {
  serveraddress: string;
  username?: string;
  password?: string;
  identitytoken?: string;
}

const HUB = "https://index.docker.io/v1/";
const settingsFile = z.object({
  currentContext: z.string().nullish(),
  credsStore: z.string().nullish(),
  credHelpers: z.record(z.string(), z.string()).nullish(),
  auths: z
    .record(z.string(), z.object({ auth: z.string().optional(), identitytoken: z.string().optional() }))
    .nullish(),
});

export function findSettingsFolder(env: Environment): string {
  return env.DOCKER_CONFIG || join(env.HOME || homedir(), ".docker");
}

export function readSettings(env: Environment): z.infer<typeof settingsFile> {
  const path = join(findSettingsFolder(env), "config.json");
  if (!existsSync(path)) return {};
  try {
    return settingsFile.parse(JSON.parse(readFileSync(path, "utf8").trim() || "{}"));
  } catch {
    // The parser's own message could quote a password.
    throw new MultiverseError("setup", `${path} cannot be read as Docker's settings. Repair or remove it.`);
  }
}

function toRegistry(address: string): string {
  const [host] = address.replace(/^https?:\/\//, "").split("/");
  return host === "index.docker.io" ? "docker.io" : host;
}

async function askHelper(
  helper: string,
  serveraddress: string,
  task: Task,
): Promise<Credentials | undefined> {
  try {
    const answer = await runTool([`docker-credential-${helper}`, "get"], {
      input: serveraddress,
      signal: task.signal,
    });
    const { Username, Secret } = JSON.parse(answer);
    if (Username === "<token>") return { serveraddress, identitytoken: Secret };
    return { serveraddress, username: Username, password: Secret };
  } catch {
    // A credential helper fails when it has no login for the registry, which is fine for public images.
    task.signal?.throwIfAborted();
    return undefined;
  }
}

/** The login that `docker login` stored for one registry. */
export async function findCredentials(registry: string, task: Task): Promise<Credentials | undefined> {
  const { auths, credHelpers, credsStore } = readSettings(process.env);
  const pick = <T>(table?: Record<string, T> | null): T | undefined =>
    Object.entries(table ?? {}).find(([address]) => toRegistry(address) === registry)?.[1];
  const serveraddress = registry === "docker.io" ? HUB : registry;
  const helper = pick(credHelpers) ?? credsStore;
  const helped = helper && (await askHelper(helper, serveraddress, task));
  if (helped) return helped;
  const { auth, identitytoken } = pick(auths) ?? {};
  if (!auth && !identitytoken) return undefined;
  const [username, ...password] = Buffer.from(auth ?? "", "base64")
    .toString()
    .split(":");
  return { serveraddress, username, password: password.join(":"), identitytoken };
}

/**
 * Returns every stored login by its registry's address, which is the form that the engine's builder takes.
 */
export async function listCredentials(task: Task): Promise<Record<string, Credentials>> {
  const { auths, credHelpers } = readSettings(process.env);
  const registries = new Set(Object.keys({ ...auths, ...credHelpers }).map(toRegistry));
  const all = await Promise.all([...registries].map((registry) => findCredentials(registry, task)));
  return Object.fromEntries(all.flatMap((found) => (found ? [[found.serveraddress, found]] : [])));
}
