import type { WebSocket } from "ws";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import { type GdbMessage, type GdbRequest, gdbRequest } from "../../protocol/gdb.ts";
import { silentTask, type Task } from "../host/task.ts";
import type { GdbTerminal } from "../operations/gdb/terminal.ts";
import type { Session } from "../session/session.ts";
import { parseMessage } from "./socket.ts";
import { MAX_BACKLOG_BYTES } from "./terminal-socket.ts";

/** Connects a page's xterm to a gdb. Closing the socket ends that gdb. */
export function serveGdbTerminal(socket: WebSocket, session: Session): void {
  const send = (message: GdbMessage): void => socket.send(JSON.stringify(message));
  const closed = new AbortController();
  let terminal: GdbTerminal | undefined;
  let label: string | undefined;

  function onData(bytes: Uint8Array): void {
    if (closed.signal.aborted) return;
    socket.send(bytes);
    if (socket.bufferedAmount <= MAX_BACKLOG_BYTES) return;
    const message = "gdb printed more than the page could show. Use `multiverse gdb` for long output.";
    send({ type: "failure", failure: toFailure(new MultiverseError("input", message)) });
    closed.abort();
  }

  const task: Task = {
    ...silentTask,
    signal: closed.signal,
    progress(progress) {
      if (progress.label !== label) send({ type: "progress", label: progress.label });
      label = progress.label;
    },
  };

  async function open({ type: _, ...options }: GdbRequest & { type: "open" }): Promise<void> {
    try {
      terminal = session.openGdb(
        { ...options, onData, onStop: (stop) => send({ type: "stop", stop }) },
        task,
      );
      await terminal.done;
      send({ type: "exit" });
    } catch (error) {
      send({ type: "failure", failure: toFailure(error) });
    }
    socket.close();
  }

  socket.on("message", (data, isBinary) => {
    if (isBinary) return terminal?.write(new Uint8Array(data as Buffer));
    const request = parseMessage(socket, data, gdbRequest);
    if (request?.type === "open" && !terminal) void open(request);
    if (request?.type === "resize") terminal?.resize(request.columns, request.rows);
  });
  socket.on("close", () => closed.abort());
}
