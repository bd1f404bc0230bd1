// A desk is the notebook of one run, with a session and VMs of its own. It opens at its first request, and closes once
// nobody has used it for a while.
import type { Socket } from "node:net";
import type { HttpBindings } from "@hono/node-server";
import type { Context, Hono } from "hono";
import { openWorkspace } from "../../notebooks/workspace.ts";
import { toNotebookPath } from "../../runs/debug.ts";
import { Refusal } from "../../runs/refusal.ts";
import type { Service } from "../../runs/service.ts";
import { shareCalls } from "../../session/shared-calls.ts";
import type { Run } from "../../store/runs.ts";
import { createApp } from "../app.ts";
import { createHandlers } from "../handlers.ts";

const MAX_DESKS = 8;
/** Long enough that a reload, or a look at the report, finds the VMs still warm. */
const IDLE_MS = 120_000;

interface Desk {
  app: Hono;
  /** Whether an operation runs that no page waits for, as after a reload. */
  isWorking(): boolean;
  close(): Promise<void>;
}

interface Lease {
  desk: Promise<Desk>;
  /** The connections that have used the desk and are still open. An open page always has one, for its socket. */
  connections: Set<Socket>;
  timer?: NodeJS.Timeout;
}

export interface Desks {
  /** Passes a request that the gate has let through to the run's notebook. */
  answer(run: Run, c: Context<{ Bindings: HttpBindings }>): Promise<Response>;
  close(): Promise<void>;
}

async function openDesk(service: Service, run: Run, page: string): Promise<Desk> {
  const session = await service.openSession(run);
  const workspace = openWorkspace({ system: session.name, folder: service.runs.findNotebookFolder(run) });
  const notices: string[] = [];
  const calls = shareCalls(session, (message) => notices.includes(message) || notices.push(message));
  const handlers = createHandlers(session, workspace);
  const base = toNotebookPath(run);
  return {
    app: createApp({ gate: (_, next) => next(), base, page, session, calls, handlers, notices }),
    isWorking: () => calls.list({}).length > 0,
    close() {
      calls.close();
      return session.close();
    },
  };
}

/** `page` is the folder of the built page. */
export function createDesks(service: Service, page: string): Desks {
  const leases = new Map<string, Lease>();

  async function end(id: string): Promise<void> {
    const lease = leases.get(id);
    leases.delete(id);
    clearTimeout(lease?.timer);
    await lease?.desk.then((desk) => desk.close()).catch(() => {});
  }

  function endWhenIdle(id: string, lease: Lease): void {
    clearTimeout(lease.timer);
    lease.timer = setTimeout(async () => {
      const desk = await lease.desk.catch(() => undefined);
      if (leases.get(id) !== lease || lease.connections.size > 0) return;
      if (desk?.isWorking()) endWhenIdle(id, lease);
      else await end(id);
    }, IDLE_MS).unref();
  }

  function begin(run: Run): Lease {
    if (leases.size >= MAX_DESKS) {
      const [unused] = [...leases].find(([, { connections }]) => connections.size === 0) ?? [];
      if (!unused)
        throw new Refusal("busy", `The notebooks of ${MAX_DESKS} runs are open. Close one, and try again.`);
      void end(unused);
    }
    const lease: Lease = { desk: openDesk(service, run, page), connections: new Set() };
    lease.desk.catch(() => leases.get(run.id) === lease && leases.delete(run.id));
    leases.set(run.id, lease);
    endWhenIdle(run.id, lease);
    return lease;
  }

  return {
    async answer(run, c) {
      const lease = leases.get(run.id) ?? begin(run);
      const { socket } = c.env.incoming;
      if (!lease.connections.has(socket) && !socket.destroyed) {
        lease.connections.add(socket);
        socket.once("close", () => {
          lease.connections.delete(socket);
          endWhenIdle(run.id, lease);
        });
      }
      return (await lease.desk).app.fetch(c.req.raw, c.env);
    },
    close: async () => void (await Promise.all([...leases.keys()].map(end))),
  };
}
