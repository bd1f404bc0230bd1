import { MultiverseError } from "../../protocol/errors.ts";
import type { Arguments, Results } from "../../protocol/operations.ts";
import { describeMember, requireMember } from "../director/containers.ts";
import type { Task } from "../host/task.ts";
import { type Engine, fork, reach, readWorld } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import { listMarks } from "../store/marks.ts";
import { describeMoment, type Moment, requireMoment } from "../store/moments.ts";

/** Restarts a container. Gives the moment by which it is up or has failed, and by which set-up, if under way, has ended. */
export async function restartContainer(
  engine: Engine,
  args: Arguments<"restart_container">,
  task: Task,
): Promise<Results["restart_container"]> {
  const { store } = engine;
  const at = requireMoment(store, args.moment);
  const world = readWorld(store, at);
  const stateAt = ({ timeline, step }: Moment) => readState(store, timeline, step);
  const { container, state } = requireMember(world, stateAt(at), args.container);
  if (state.status === "created") {
    throw new MultiverseError(
      "input",
      `At this moment the container "${container.name}" has not started yet. Wait, or restart a container that it depends on.`,
    );
  }
  const timeline = fork(store, at, { type: "restart", container: container.name });
  const find = (): Moment | undefined =>
    listMarks(store, timeline, ["granted", "ready", "failed"]).find(({ moment }) => {
      const { change, phase } = stateAt(moment);
      return !change && phase !== "starting";
    })?.moment;
  const label = `Restarting ${container.name}`;
  const end = await reach(engine, timeline, { find, stop: {}, label, fromNs: at.ns }, task);
  return {
    moment: describeMoment(end),
    container: describeMember(requireMember(world, stateAt(end), container.name)),
  };
}
