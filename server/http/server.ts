import { randomBytes } from "node:crypto";
import type { Server } from "node:http";
import { resolve } from "node:path";
import { createAdaptorServer, type WebSocketServerLike } from "@hono/node-server";
import { WebSocketServer } from "ws";
import type { Task } from "../host/task.ts";
import type { Session } from "../multiverse/session.ts";
import { createApp, MAX_MESSAGE_BYTES } from "./app.ts";
import { buildPage } from "./build.ts";
import { createHandlers } from "./handlers.ts";
import { findListenAddress, listen } from "./listen.ts";
import { readNotebook } from "./notebooks.ts";
import { createWork } from "./work.ts";

export interface ServerOptions {
  session: Session;
  /** 0 takes any free port. */
  port?: number;
  /** Where the user's notebooks are. It is made at the first save. */
  folder: string;
  /** The file in that folder to open first. */
  notebook?: string;
  /** The folder of our own notebooks, if they fit the system. */
  tutorials?: string;
  notices: string[];
}

export interface RunningServer {
  /** Carries the token. */
  url: string;
  /** Leaves the session open. */
  close(): Promise<void>;
}

export async function startServer(options: ServerOptions, task: Task): Promise<RunningServer> {
  const { session, notebook, tutorials } = options;
  const folder = resolve(options.folder);
  const address = findListenAddress();
  // A notebook that cannot be opened is better refused here than in the browser.
  if (notebook !== undefined) readNotebook(folder, notebook);

  const token = randomBytes(24).toString("hex");
  const notices = [...options.notices];
  const work = createWork(session, (message) => {
    if (notices.includes(message)) return;
    notices.push(message);
    task.notice(message);
  });
  const handlers = createHandlers({ session, folder, notebook, tutorials });
  const app = createApp({ token, page: await buildPage(task), session, work, handlers, notices });

  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  const server = createAdaptorServer({
    fetch: app.fetch,
    websocket: { server: sockets as WebSocketServerLike },
  }) as Server;
  const port = await listen(server, address, options.port, task);

  return {
    url: `http://127.0.0.1:${port}/?token=${token}`,
    async close() {
      const closed = new Promise((done) => server.close(done));
      for (const socket of sockets.clients) socket.terminate();
      server.closeAllConnections();
      work.close();
      await closed;
    },
  };
}
