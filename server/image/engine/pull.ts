import { MultiverseError } from "../../../protocol/errors.ts";
import type { Task } from "../../host/task.ts";
import { PLATFORM } from "../platform.ts";
import { requireReference } from "../reference.ts";
import type { DockerEngine } from "./connect.ts";
import { describeFailure, readMessages } from "./messages.ts";
import { findCredentials } from "./settings.ts";

function suggestRemedy(cause: string, registry: string): string {
  if (/no matching manifest|platform/i.test(cause))
    return `The virtual machine runs ${PLATFORM}: use an image built for it.`;
  const login = `docker login${registry === "docker.io" ? "" : ` ${registry}`}`;
  if (/denied|unauthorized|auth|toomanyrequests/i.test(cause))
    return `Check the name, and log in with: ${login}`;
  if (/not found|manifest unknown/i.test(cause)) return "Check the name and the tag.";
  return `Check that the engine can reach ${registry}.`;
}

export async function pullImage({ docker }: DockerEngine, name: string, task: Task): Promise<void> {
  const { registry, repository, version } = requireReference(name);
  const label = `Pulling ${name}`;
  task.progress({ label });
  const authconfig = await findCredentials(registry, task);
  const layers = new Map<string, { done: number; total: number }>();
  try {
    const options = { fromImage: `${registry}/${repository}`, tag: version, platform: PLATFORM };
    const stream = await docker.createImage({
      ...options,
      ...(authconfig && { authconfig }),
      abortSignal: task.signal,
    });
    for await (const { id = "", status, progressDetail } of readMessages(stream, task)) {
      const total = progressDetail?.total ?? layers.get(id)?.total;
      if (!total) continue;
      layers.set(id, { total, done: status === "Downloading" ? (progressDetail?.current ?? 0) : total });
      const sum = (key: "done" | "total"): number =>
        [...layers.values()].reduce((all, layer) => all + layer[key], 0);
      task.progress({ label, done: sum("done"), total: sum("total"), unit: "bytes" });
    }
  } catch (error) {
    task.signal?.throwIfAborted();
    const cause = describeFailure(error);
    throw new MultiverseError("setup", `Cannot pull ${name}: ${cause}. ${suggestRemedy(cause, registry)}`);
  }
}
