import type { Server } from "node:http";
import { createAdaptorServer, type HttpBindings, type WebSocketServerLike } from "@hono/node-server";
import type { Hono } from "hono";
import { WebSocketServer } from "ws";
import { MAX_MESSAGE_BYTES } from "./app.ts";

export interface AppServer {
  server: Server;
  /** Stops listening, and ends every connection and socket. */
  close(): Promise<void>;
}

/** Makes a server for an app's routes and sockets. It does not listen yet. */
export function createServer(app: Pick<Hono<{ Bindings: HttpBindings }>, "fetch">): AppServer {
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  const server = createAdaptorServer({
    fetch: app.fetch,
    websocket: { server: sockets as WebSocketServerLike },
  }) as Server;
  return {
    server,
    close() {
      const closed = new Promise<void>((done) => server.close(() => done()));
      for (const socket of sockets.clients) socket.terminate();
      server.closeAllConnections();
      return closed;
    },
  };
}
