import type { Command } from "../../../machine/commands.ts";
import { findCgroup } from "../../layout.ts";
import type { FaultKind } from "../kind.ts";
import { onOneContainer } from "../one-container.ts";

function setFrozen(container: string, frozen: boolean): Command {
  return ["write", `${findCgroup(container)}/cgroup.freeze`, frozen ? "1" : "0"];
}

/** Suspends all of a container's processes. Notebooks call it `freeze`. */
export const pause: FaultKind<"pause"> = {
  ...onOneContainer,
  leavesContainer: "frozen",
  draw: (_pick, container) => ({ container }),
  begin: (turn, { fault }) => turn.commands.push(setFrozen(fault.container, true)),
  end: (turn, { fault }) => turn.commands.push(setFrozen(fault.container, false)),
};
