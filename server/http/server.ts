import { randomBytes } from "node:crypto";
import { resolve } from "node:path";
import { buildPage } from "../host/build-page.ts";
import type { Task } from "../host/task.ts";
import { openWorkspace } from "../notebooks/workspace.ts";
import type { Session } from "../session/session.ts";
import { shareCalls } from "../session/shared-calls.ts";
import { createApp } from "./app.ts";
import { createServer } from "./create-server.ts";
import { createGate } from "./gate.ts";
import { divertGuestRequests, type GuestSites } from "./guest-sites.ts";
import { createHandlers } from "./handlers.ts";
import { createLaunchCodes } from "./launch-codes.ts";
import { EVERY_INTERFACE, findListenAddress, listen } from "./listen.ts";

export interface ServerOptions {
  session: Session;
  /** 0 takes any free port. By default, the first free one from 7420 on. */
  port?: number;
  /** The folder of the user's notebooks, which is created at the first save. */
  folder: string;
  /** The file in that folder to open first. By default, the notebook that was used last. */
  notebook?: string;
  /** The folder of the bundled tutorials, if they suit the system. */
  tutorials?: string;
  /** Messages that every page shows when it connects. */
  notices: string[];
}

export interface RunningServer {
  /** The page's address with the token in it. Never put this address on a command line, which other users can read. */
  url: string;
  /** Gives an address without the token, which lets one browser of this user in. */
  createLaunchUrl(): string;
  /** Stops the server, but leaves the session open. */
  close(): Promise<void>;
}

export async function startServer(options: ServerOptions, task: Task): Promise<RunningServer> {
  const { session, notebook, tutorials } = options;
  const folder = resolve(options.folder);
  const address = findListenAddress();
  const workspace = openWorkspace({ system: session.name, folder, notebook, tutorials });

  const token = randomBytes(24).toString("hex");
  const launchCodes = createLaunchCodes();
  const notices = [...options.notices];
  const calls = shareCalls(session, (message) => {
    if (notices.includes(message)) return;
    notices.push(message);
    task.notice(message);
  });
  const handlers = createHandlers(session, workspace);
  const sites: GuestSites = new Map();
  const app = createApp({
    gate: createGate(token, launchCodes),
    page: await buildPage(task),
    session,
    calls,
    handlers,
    sites,
    notices,
  });

  const { server, close } = createServer(app);
  divertGuestRequests(server, sites);
  const port = await listen(server, address, options.port);
  if (address === EVERY_INTERFACE) {
    task.notice(
      `Listening on every interface. Publish the port on your loopback only: -p 127.0.0.1:${port}:${port}. If you publish it as another port, put that one in the address.`,
    );
  }

  return {
    url: `http://127.0.0.1:${port}/?token=${token}`,
    createLaunchUrl: () => `http://127.0.0.1:${port}/?launch=${launchCodes.issue()}`,
    async close() {
      const closed = close();
      calls.close();
      await closed;
    },
  };
}
