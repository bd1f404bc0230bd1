import { findCgroup } from "../../layout.ts";
import type { FaultKind } from "../kind.ts";
import { onOneContainer } from "../one-container.ts";

const SEEDS = Array.from({ length: 1000 }, (_, seed) => seed);

/** Holds a container's threads, one at a time, at seeded instructions. guest/agent/threads.c chooses them. */
export const pauseThreads: FaultKind<"pause_threads"> = {
  ...onOneContainer,
  draw: (pick, container) => ({ container, seed: pick(SEEDS) }),
  begin: (turn, { fault }) =>
    turn.commands.push(["shake", findCgroup(fault.container), Math.floor(fault.seed ?? 0)]),
  end: (turn, { fault }) => turn.commands.push(["unshake", findCgroup(fault.container)]),
};
