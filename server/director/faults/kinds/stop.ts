import { beginHooks } from "../../hooks.ts";
import { SIGKILL } from "../../layout.ts";
import { SECOND } from "../../state.ts";
import type { FaultKind } from "../kind.ts";
import { bringBack, findVictim, onOneContainer, sendSignal, takeDown } from "../one-container.ts";

/** Runs a container's `pre_stop` hooks, sends its `stop_signal`, and kills it if it outlives its `stop_grace_period`. */
export const stop: FaultKind<"stop"> = {
  ...onOneContainer,
  leavesContainer: "down",
  draw: (_pick, container) => ({ container }),
  begin(turn, active) {
    const member = findVictim(turn, active.fault);
    if (!member) return;
    const { container, state } = member;
    // The signal follows the last hook.
    if (container.pre_stop && state.status === "running") {
      if (state.hook?.stage !== "pre_stop") beginHooks(member, "pre_stop");
    } else takeDown(turn, member, container.stop_signal);
    active.kill_at = turn.now + container.stop_grace_period * SECOND;
  },
  timer: {
    findTime: ({ kill_at }) => kill_at,
    run(turn, active) {
      const member = findVictim(turn, active.fault);
      if (member) sendSignal(turn, member, SIGKILL);
      active.kill_at = undefined;
    },
  },
  end: bringBack,
};
