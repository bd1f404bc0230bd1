// gdb on a process of the past.
import { z } from "zod";
import type { Failure } from "./errors.ts";
import type { MomentRef } from "./history.ts";
import { terminalSize } from "./http-sockets.ts";

/** What gdb is opened on. `pid` is as `ps` shows it in the container. */
export interface GdbTarget {
  moment: MomentRef;
  /** The last moment that gdb can reach. By default it is the furthest that was recorded on the timeline of `moment`. */
  to?: MomentRef;
  container: string;
  pid: number;
  /** The thread that is selected at first. By default it is the oldest, or the one that a signal has just killed. */
  tid?: number;
}

/** A place at which gdb has stopped. */
export interface GdbStop {
  /** The last moment before the stop, which lies between two instructions. */
  moment: MomentRef;
  /** The last moment of the history that gdb moves in. */
  end: MomentRef;
  /** The virtual time of the stop itself, in seconds. */
  vtime: number;
  tid: number;
  /** The function that the thread is in, if it has a symbol. */
  function?: string;
}

/** A message from the page to `/sockets/gdb`. Keystrokes and screen output travel as binary messages. */
export const gdbRequest = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("open"),
    moment: z.string(),
    to: z.string().optional(),
    container: z.string(),
    pid: z.number().int().min(1),
    tid: z.number().int().min(1).optional(),
    columns: terminalSize,
    rows: terminalSize,
  }),
  z.strictObject({ type: z.literal("resize"), columns: terminalSize, rows: terminalSize }),
]);

export type GdbRequest = z.infer<typeof gdbRequest>;

export type GdbMessage =
  /** Says what is being done while gdb is being opened. */
  | { type: "progress"; label: string }
  | { type: "stop"; stop: GdbStop }
  | { type: "exit" }
  | { type: "failure"; failure: Failure };

/** The command that opens the same gdb in a terminal. A notebook may have made up the container's name. */
export function formatGdbCommand(target: {
  moment: string;
  to?: string;
  container: string;
  pid: number;
}): string {
  const { moment, to, container, pid } = target;
  const name = container.replace(/[^\w.-]/g, "_");
  return `multiverse gdb --moment ${moment}${to ? ` --to ${to}` : ""} --container ${name} --pid ${pid}`;
}
