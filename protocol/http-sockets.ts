import { z } from "zod";
import type { Failure } from "./errors.ts";
import type { MomentRef } from "./history.ts";
import type { Reply } from "./http.ts";
import type { Progress } from "./progress.ts";

/** A message from the page to `/sockets/engine`, the socket that carries operations. */
export const operationRequest = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("call"), id: z.number(), name: z.string(), args: z.unknown() }),
  /** Ends one call. Its operation stops too, unless another call waits for it. */
  z.strictObject({ type: z.literal("cancel"), id: z.number() }),
  /** Ends every call, or with `name` the calls of that operation. */
  z.strictObject({ type: z.literal("stop"), name: z.string().optional() }),
]);

export type OperationRequest = z.infer<typeof operationRequest>;

/** An operation in progress. */
export interface WorkInfo {
  /** The operation's name. */
  name: string;
  /** The ids of this page's calls that wait for the operation. */
  calls?: number[];
  progress?: Progress;
}

export type OperationMessage =
  | ({ type: "reply"; id: number } & Reply<unknown>)
  /** The slow operations that Stop would end for this page. Each list replaces the one before. */
  | { type: "work"; work: WorkInfo[] }
  | { type: "notice"; message: string };

/** A terminal's width or height, in characters. */
export const terminalSize = z.number().int().min(1).max(2000);

/** A message from the page to `/sockets/terminal`. Keystrokes and screen output travel as binary messages. */
export const terminalRequest = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("open"),
    moment: z.string(),
    container: z.string().nullable(),
    columns: terminalSize,
    rows: terminalSize,
  }),
  z.strictObject({ type: z.literal("resize"), columns: terminalSize, rows: terminalSize }),
  z.strictObject({ type: z.enum(["run", "pause"]) }),
  z.strictObject({ type: z.literal("step"), seconds: z.number().positive().max(60) }),
]);

export type TerminalRequest = z.infer<typeof terminalRequest>;

/** Whether a terminal's time stands still, passes because a command runs, or passes because the user let it. */
export type Clock = "still" | "command" | "free";

export type TerminalMessage =
  | { type: "moment"; moment: MomentRef; clock: Clock }
  | { type: "exit"; exit_code: number | null }
  | { type: "failure"; failure: Failure };

/** The one message from the page to `/sockets/site`, which opens a container's port to the browser while it lasts. */
export const siteRequest = z.strictObject({
  moment: z.string(),
  container: z.string(),
  port: z.number().int().min(1).max(65_535),
});

export type SiteRequest = z.infer<typeof siteRequest>;

export type SiteMessage =
  /** The address to open, on the server's own port. The path holds the site's key. */
  | { type: "open"; hostname: string; path: string }
  | { type: "moment"; moment: MomentRef }
  | { type: "failure"; failure: Failure };
