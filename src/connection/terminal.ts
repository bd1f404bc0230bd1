import type { Terminal } from "@xterm/xterm";
import type { GdbMessage, GdbRequest, GdbTarget } from "../../protocol/gdb.ts";
import type { TerminalMessage, TerminalRequest } from "../../protocol/http-sockets.ts";
import { openSocket } from "./token.ts";

type SocketEvent = { type: "started" } | { type: "closed" };
export type ShellEvent = TerminalMessage | SocketEvent;
export type GdbEvent = GdbMessage | SocketEvent;

interface Connection<Request> {
  send(request: Request): void;
  /** Ends the program in the terminal. */
  close(): void;
}

export type ShellConnection = Connection<TerminalRequest>;

/** Carries an xterm's keys, size and screen over a socket, whose first message is `opening`. */
function connectScreen<Request extends TerminalRequest | GdbRequest, Message>(
  terminal: Terminal,
  socket: WebSocket,
  opening: Request,
  onEvent: (event: Message | SocketEvent) => void,
): Connection<Request> {
  socket.binaryType = "arraybuffer";
  // Messages wait here until the socket opens, so that early keystrokes arrive after the request to open the shell.
  const unsent: (string | Uint8Array<ArrayBuffer>)[] = [];
  function send(message: TerminalRequest | GdbRequest | Uint8Array<ArrayBuffer>): void {
    const data = message instanceof Uint8Array ? message : JSON.stringify(message);
    if (socket.readyState === WebSocket.CONNECTING) unsent.push(data);
    if (socket.readyState === WebSocket.OPEN) socket.send(data);
  }
  let hasStarted = false;

  send(opening);
  socket.onopen = () => {
    for (const data of unsent) socket.send(data);
  };
  socket.onmessage = ({ data }) => {
    if (typeof data === "string") return onEvent(JSON.parse(data));
    if (!hasStarted) onEvent({ type: "started" });
    hasStarted = true;
    terminal.write(new Uint8Array(data));
  };
  socket.onclose = () => onEvent({ type: "closed" });
  terminal.onData((text) => send(new TextEncoder().encode(text)));
  terminal.onBinary((text) => send(Uint8Array.from(text, (character) => character.charCodeAt(0))));
  terminal.onResize(({ cols, rows }) => send({ type: "resize", columns: cols, rows }));

  return {
    send,
    close() {
      socket.onmessage = socket.onclose = null;
      socket.close();
    },
  };
}

/** Connects an xterm to a new shell in the guest. */
export function connectShell(
  terminal: Terminal,
  moment: string,
  container: string | null,
  onEvent: (event: ShellEvent) => void,
): ShellConnection {
  const opening: TerminalRequest = {
    type: "open",
    moment,
    container,
    columns: terminal.cols,
    rows: terminal.rows,
  };
  return connectScreen<TerminalRequest, TerminalMessage>(terminal, openSocket("terminal"), opening, onEvent);
}

/** Connects an xterm to a new gdb. Gives a function that ends it. */
export function connectGdb(
  terminal: Terminal,
  { moment, to, container, pid, tid }: GdbTarget,
  onEvent: (event: GdbEvent) => void,
): () => void {
  const size = { columns: terminal.cols, rows: terminal.rows };
  const opening: GdbRequest = { type: "open", moment: moment.id, to: to?.id, container, pid, tid, ...size };
  return connectScreen<GdbRequest, GdbMessage>(terminal, openSocket("gdb"), opening, onEvent).close;
}
