import { MultiverseError } from "../../../protocol/errors.ts";
import { type FaultRequest, type FaultType, findFaultType } from "../../../protocol/faults.ts";
import { isFromFirstRelease } from "../../compose/system.ts";
import { requireMember } from "../containers.ts";
import type { DirectorState, World } from "../state.ts";
import { findKind } from "./registry.ts";

function listTypes(request: FaultRequest): FaultType[] {
  if (request.action === "inject") return [findFaultType(request.fault.name)];
  return request.action === "configure" ? (request.settings.faults ?? []).map(findFaultType) : [];
}

/** The first release's guest lacks what these faults need. */
function refuseNewFaults(request: FaultRequest): void {
  function refuse(reason: string, faults: string): never {
    throw new MultiverseError(
      "input",
      `This history was recorded by a release that ${reason}. Run the system again, and inject ${faults} there.`,
    );
  }
  const types = listTypes(request);
  if (types.includes("disk"))
    refuse("kept containers' files in RAM, so it has no disks to break", "disk faults");
  if (types.includes("threads")) refuse("could not pause threads", "thread pauses");
  if (request.action === "inject" && request.fault.name === "clog" && request.fault.hold)
    refuse("could not hold packets", "this clog");
}

/**
 * Checks a user's request, and replaces service names and ids with container names, so that the history does not
 * depend on how the user named a container.
 */
export function resolveRequest(world: World, state: DirectorState, request: FaultRequest): FaultRequest {
  if (state.phase === "preparing" || state.phase === "failed") {
    throw new MultiverseError("input", "The system is not up at this moment. Pick one after set-up.");
  }
  if (isFromFirstRelease(world.system)) refuseNewFaults(request);
  if (request.action !== "inject") return request;
  const fault = findKind(request.fault.name).check(request.fault, {
    resolve: (name) => requireMember(world, state, name).container.name,
    all: world.system.containers.map(({ name }) => name),
  });
  return { ...request, fault };
}
