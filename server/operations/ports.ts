import type { Results } from "../../protocol/operations.ts";
import { listMembers } from "../director/containers.ts";
import type { Task } from "../host/task.ts";
import { type Engine, readWorld } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import type { Moment } from "../store/moments.ts";
import { inspectText } from "./inspect.ts";

/** Prints the kernel's tables of TCP sockets for each process, with a NUL after each. */
const PRINT_SOCKETS = "for pid; do cat /proc/$pid/net/tcp{,6} 2>&-; printf '\\0'; done";
/** A row in the state LISTEN, with its port in hex. Our own name server, at 127.0.0.11, is left out. */
const LISTENING = /^ *\d+: (?!0B00007F:)\w+:(\w{4}) \w+:\w{4} 0A /gm;

/** The TCP ports on which each running container listens at a moment. */
export async function listPorts(engine: Engine, at: Moment, task: Task): Promise<Results["list_ports"]> {
  const { store } = engine;
  const running = listMembers(readWorld(store, at), readState(store, at.timeline, at.step)).filter(
    ({ state }) => state.pid !== undefined,
  );
  if (running.length === 0) return [];
  const request = {
    container: null,
    script: PRINT_SOCKETS,
    args: running.map(({ state }) => `${state.pid}`),
    label: "Listing the ports",
    refuse: (reason: string) => `Cannot list the ports: ${reason}. Try another moment.`,
  };
  const tables = (await inspectText(engine, at, request, task)).split("\0");
  return running.flatMap(({ container }, index) => {
    const ports = [...tables[index].matchAll(LISTENING)].map(([, hex]) => Number.parseInt(hex, 16));
    return [...new Set(ports)].sort((a, b) => a - b).map((port) => ({ container: container.name, port }));
  });
}
