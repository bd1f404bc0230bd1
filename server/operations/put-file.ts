import { posix } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { type Arguments, MAX_CONTENT_BYTES } from "../../protocol/operations.ts";
import { COMMAND_KINDS, type System, TEMPLATE_FOLDER } from "../compose/system.ts";
import { requireMember } from "../director/containers.ts";
import { MAX_PAYLOAD_BYTES } from "../director/payload.ts";
import { PLACING_NS, type PutInput } from "../director/put-file.ts";
import { sha256 } from "../host/cache.ts";
import { type ProjectFile, readProjectFile } from "../host/project-files.ts";
import type { Task } from "../host/task.ts";
import { deliver, type Engine, reach, readWorld } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import { findProcessMark } from "../store/marks.ts";
import { type Moment, requireMoment } from "../store/moments.ts";
import { readScreen } from "../store/screens.ts";
import { findDestination } from "./destination.ts";

async function readSource(
  { source }: Arguments<"put_file">,
  project: string | undefined,
): Promise<ProjectFile> {
  if ("base64" in source) {
    const bytes = Buffer.from(source.base64, "base64");
    return { bytes, isExecutable: /^(#!|\u007fELF)/.test(bytes.toString("latin1", 0, 4)) };
  }
  if (project !== undefined) return readProjectFile(project, source.from, MAX_CONTENT_BYTES);
  throw new MultiverseError(
    "input",
    `Cannot read ${source.from}: this session has a moment but no project. Name the compose file too, or give \`content\`.`,
  );
}

/** The Test Composer runs only the commands that were there when the system was loaded. */
function isUnknownCommand({ templates }: System, container: string, path: string): boolean {
  const [template, name = "", ...deeper] = posix.relative(TEMPLATE_FOLDER, path).split("/");
  if (template === ".." || deeper.length > 0 || !COMMAND_KINDS.some((kind) => name.startsWith(`${kind}_`)))
    return false;
  const commands = templates.find((other) => other.name === template)?.commands ?? [];
  return !commands.some((command) => command.name === name && command.containers.includes(container));
}

/** Waits for the script that the last piece started. `delivered` is the first step of that piece's timeline. */
async function awaitPlacing(engine: Engine, delivered: Moment, what: string, task: Task): Promise<Moment> {
  const { store } = engine;
  const { timeline } = delivered;
  const ns = delivered.ns + PLACING_NS;
  const findExit = (tip: Moment) => findProcessMark(store, tip, "exit", timeline.id);
  const find = (tip: Moment) => (findExit(tip) || tip.ns > ns ? tip : undefined);
  const goal = { find, stop: { ns: ns + 1 }, label: `Putting ${what}`, fromNs: delivered.ns };
  const exit = findExit(await reach(engine, timeline, goal, task));
  if (exit?.value === 0) return exit.moment;
  const said = exit && readScreen(store, timeline.id, { ...delivered, step: timeline.forkStep }, exit.moment);
  // A tool's complaint ends in the cause, after paths that mean nothing in the container.
  const reason = said?.toString().trim().split(": ").at(-1) || "the guest did not finish writing it";
  throw new MultiverseError(
    "input",
    `Cannot put ${what}: ${reason}. Heal any disk fault, make room, or choose another path.`,
  );
}

/** Writes a file into a container, and gives the moment at which it is in place. `project` is the project's folder. */
export async function putFile(
  engine: Engine,
  args: Arguments<"put_file">,
  project: string | undefined,
  task: Task,
): Promise<Moment> {
  const { store } = engine;
  let at = requireMoment(store, args.moment);
  const [world, state] = [readWorld(store, at), readState(store, at.timeline, at.step)];
  const member = requireMember(world, state, args.container);
  const { name: container, working_dir } = member.container;
  if (state.phase === "preparing")
    throw new MultiverseError("input", "The containers have no files yet at this moment. Pick a later one.");
  if (/^$|[\0\n]|\/$/.test(args.path)) {
    throw new MultiverseError(
      "input",
      `${JSON.stringify(args.path)} is not the path of a file. It must end in the file's name, and have no NUL or newline.`,
    );
  }
  const path = args.path.startsWith("/") ? args.path : `${working_dir.replace(/\/$/, "")}/${args.path}`;
  const { bytes, isExecutable } = await readSource(args, project);
  const found = await findDestination(
    engine,
    at,
    member,
    { path, newMode: isExecutable ? 0o755 : 0o644 },
    task,
  );
  const file = { container, path, ...found, mode: args.mode ?? found.mode, size: bytes.length };

  for (let start = 0; start === 0 || start < bytes.length; start += MAX_PAYLOAD_BYTES) {
    const payload = bytes.subarray(start, start + MAX_PAYLOAD_BYTES);
    const input: PutInput = { type: "put", ...file, start, digest: sha256(payload) };
    const progress = (): void =>
      task.progress({ label: `Putting ${path}`, done: start, total: bytes.length, unit: "bytes" });
    at = await deliver(engine, at, input, { ...task, progress }, payload);
  }
  const placed = await awaitPlacing(engine, at, `${path} in "${container}"`, task);
  if (isUnknownCommand(world.system, container, path))
    task.notice(`${path} is not run: a new test command must be in the project when the system is loaded.`);
  return placed;
}
