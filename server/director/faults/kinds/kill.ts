import { SIGKILL } from "../../layout.ts";
import type { FaultKind } from "../kind.ts";
import { bringBack, findVictim, onOneContainer, takeDown } from "../one-container.ts";

/** Kills a container, which starts again with its files when the fault ends. */
export const kill: FaultKind<"kill"> = {
  ...onOneContainer,
  leavesContainer: "down",
  draw: (_pick, container) => ({ container }),
  begin(turn, { fault }) {
    const member = findVictim(turn, fault);
    if (member) takeDown(turn, member, SIGKILL);
  },
  end: bringBack,
};
