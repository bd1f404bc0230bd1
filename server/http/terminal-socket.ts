import type { WebSocket } from "ws";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import { type TerminalMessage, type TerminalRequest, terminalRequest } from "../../protocol/http-sockets.ts";
import type { Terminal } from "../operations/terminal.ts";
import type { Session } from "../session/session.ts";
import { parseMessage } from "./socket.ts";

/** The most unsent output. A page further behind has stopped reading, and would fill the server's memory. */
export const MAX_BACKLOG_BYTES = 64 << 20;

/** Connects a page's xterm to a shell. Closing the socket ends the shell, but its history is kept. */
export function serveTerminal(socket: WebSocket, session: Session): void {
  const send = (message: TerminalMessage): void => socket.send(JSON.stringify(message));
  let terminal: Terminal | undefined;

  function onData(bytes: Uint8Array): void {
    socket.send(bytes);
    if (socket.bufferedAmount <= MAX_BACKLOG_BYTES) return;
    const message = "The terminal printed more than the page could show. Redirect long output to a file.";
    send({ type: "failure", failure: toFailure(new MultiverseError("input", message)) });
    terminal?.close();
  }

  async function open({ type: _, ...options }: TerminalRequest & { type: "open" }): Promise<void> {
    try {
      terminal = session.openTerminal({
        ...options,
        onData,
        onMoment: (moment, clock) => send({ type: "moment", moment, clock }),
      });
      send({ type: "exit", exit_code: await terminal.done });
    } catch (error) {
      send({ type: "failure", failure: toFailure(error) });
    }
    socket.close();
  }

  socket.on("message", (data, isBinary) => {
    if (isBinary) return terminal?.write(new Uint8Array(data as Buffer));
    const request = parseMessage(socket, data, terminalRequest);
    if (request?.type === "open" && !terminal) void open(request);
    if (request?.type === "resize") terminal?.resize(request.columns, request.rows);
    if (request?.type === "run") terminal?.letRun();
    if (request?.type === "pause") terminal?.pause();
    if (request?.type === "step") terminal?.step(request.seconds);
  });
  socket.on("close", () => terminal?.close());
}
