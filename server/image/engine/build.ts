import { stripVTControlCharacters } from "node:util";
import type Docker from "dockerode";
import { MultiverseError } from "../../../protocol/errors.ts";
import { runTool, ToolError } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { findTool } from "../../host/tools.ts";
import type { BuildSource } from "../image.ts";
import { PLATFORM } from "../platform.ts";
import type { DockerEngine } from "./connect.ts";
import { type Dockerfile, isRemote, packContext, readDockerfile } from "./context.ts";
import { describeFailure, readMessages } from "./messages.ts";
import { listCredentials } from "./settings.ts";

interface Build {
  engine: DockerEngine;
  source: BuildSource;
  /** Absent when the context is remote. */
  dockerfile?: Dockerfile;
  task: Task;
  log(text: string): void;
}

/** What the classic builder rejects or misreads: flags of RUN, newer flags of COPY, and here-documents. */
const BUILDKIT_SYNTAX =
  /^\s*(RUN\s+--|(COPY|ADD)\s+(--\S+\s+)*--(chmod|link|parents|exclude|checksum)|(RUN|COPY|ADD)\s(.*\s)?<<-?["']?\w+)/im;
const SHOWN_LINES = 15;

async function hasBuildx(): Promise<boolean> {
  if (!findTool("docker")) return false;
  return runTool(["docker", "buildx", "version"]).then(
    () => true,
    () => false,
  );
}

async function buildThroughApi({ engine, source, dockerfile, task, log }: Build): Promise<void> {
  // The engine reads the URL-safe alphabet with padding. Left to itself, dockerode would write the plain one.
  const logins = Buffer.from(JSON.stringify(await listCredentials(task))).toString("base64");
  const registryconfig = { base64: logins.replaceAll("+", "-").replaceAll("/", "_") };
  const context = dockerfile && packContext(source.context, dockerfile);
  const options = {
    t: source.name,
    dockerfile: context?.dockerfile ?? source.dockerfile ?? "Dockerfile",
    buildargs: source.args,
    forcerm: true,
    platform: PLATFORM,
    registryconfig,
    abortSignal: task.signal,
    ...(!context && { remote: source.context }),
    ...(source.labels && { labels: source.labels }),
    ...(source.target && { target: source.target }),
    ...(source.network && { networkmode: source.network }),
  } as unknown as Docker.ImageBuildOptions;
  try {
    const stream = await engine.docker.buildImage(context?.tar ?? "/dev/null", options);
    for await (const message of readMessages(stream, task)) log(message.stream ?? "");
  } finally {
    context?.tar.destroy();
  }
}

/**
 * Builds with the docker command, because BuildKit needs a gRPC session for files and logins, which that
 * command provides.
 */
async function buildThroughCommand({ engine, source, dockerfile, task, log }: Build): Promise<void> {
  const pairs = (flag: string, table: Record<string, string> = {}): string[] =>
    Object.entries(table).map(([key, value]) => `--${flag}=${key}=${value}`);
  const file = source.dockerfile_inline === undefined ? (dockerfile?.path ?? source.dockerfile) : "-";
  const flags = Object.entries({
    tag: source.name,
    file,
    target: source.target,
    network: source.network,
    platform: PLATFORM,
    progress: "plain",
  })
    .filter(([, value]) => value)
    .map(([flag, value]) => `--${flag}=${value}`);
  const env = {
    DOCKER_BUILDKIT: "1",
    // Attestations hold the time, which would give an unchanged image a new digest.
    BUILDX_NO_DEFAULT_ATTESTATIONS: "1",
    ...(!engine.endpoint.origin && { DOCKER_HOST: engine.endpoint.host }),
  };
  await runTool(
    [
      "docker",
      "build",
      ...flags,
      ...pairs("build-arg", source.args),
      ...pairs("label", source.labels),
      "--",
      source.context,
    ],
    { env, input: source.dockerfile_inline, signal: task.signal, onLog: log },
  );
}

/** Builds and tags the image. The engine's own cache makes this quick when nothing has changed. */
export async function buildImage(engine: DockerEngine, source: BuildSource, task: Task): Promise<void> {
  const label = `Building ${source.name}`;
  task.progress({ label });
  let output = "";
  const log = (text: string): void => {
    output = (output + text).slice(-8000);
    const step = [...text.matchAll(/^(?:Step|STEP|#\d+ \[[^\]]*?) ?(\d+)\/(\d+)/gm)].at(-1);
    if (step) task.progress({ label, done: Number(step[1]) - 1, total: Number(step[2]), unit: "items" });
  };
  let remedy = "Fix the Dockerfile, or the build section of the compose file.";
  try {
    const dockerfile = isRemote(source.context) ? undefined : readDockerfile(source);
    const build: Build = { engine, source, dockerfile, task, log };
    const mayUseCommand = !engine.isPodman && process.env.DOCKER_BUILDKIT !== "0" && findTool("docker");
    const wantsBuildKit = BUILDKIT_SYNTAX.test(dockerfile?.text ?? "");
    const isModern = mayUseCommand && (await hasBuildx());
    if (wantsBuildKit && !isModern && !engine.isPodman) {
      remedy = "This Dockerfile needs BuildKit: install the docker command with its buildx plugin.";
    }
    // Before Docker 23, the docker command could use BuildKit without the buildx plugin.
    await (isModern || (mayUseCommand && wantsBuildKit) ? buildThroughCommand : buildThroughApi)(build);
  } catch (error) {
    task.signal?.throwIfAborted();
    if (error instanceof MultiverseError) throw error;
    const cause = error instanceof ToolError ? "docker build failed" : describeFailure(error);
    const lines = stripVTControlCharacters(output)
      .split("\n")
      .filter((line) => line.trim());
    throw new MultiverseError(
      "setup",
      [`Cannot build ${source.name}: ${cause}. ${remedy}`, ...lines.slice(-SHOWN_LINES)].join("\n"),
    );
  }
}
