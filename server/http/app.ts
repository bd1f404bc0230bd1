import { join } from "node:path";
import { type Context, Hono, type MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { getMimeType } from "hono/utils/mime";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import { type RequestHandlers, type RequestName, requests } from "../../protocol/http.ts";
import type { Session } from "../session/session.ts";
import type { SharedCalls } from "../session/shared-calls.ts";
import { serveGdbTerminal } from "./gdb-socket.ts";
import { type GuestSites, serveSite } from "./guest-sites.ts";
import { answerRequest } from "./handlers.ts";
import { secureHeaders } from "./headers.ts";
import { serveOperations } from "./operation-socket.ts";
import { downloadHeaders, sendFile } from "./send-file.ts";
import { socketRoute } from "./socket.ts";
import { serveTerminal } from "./terminal-socket.ts";

export const MAX_MESSAGE_BYTES = 256 << 20;

export interface AppParts {
  /** Refuses the requests that may not pass. */
  gate: MiddlewareHandler;
  /** The path of the page, with which all the other routes begin. The default is "/". */
  base?: string;
  /** The folder of the built page. */
  page: string;
  session: Session;
  calls: SharedCalls;
  handlers: RequestHandlers;
  /** The sites for "Open in browser". A server that does not call `divertGuestRequests` has none. */
  sites?: GuestSites;
  /** Messages for the user. The list grows while the server runs. */
  notices: string[];
}

const limitBody = bodyLimit({
  maxSize: MAX_MESSAGE_BYTES,
  onError() {
    throw new MultiverseError(
      "input",
      `The notebook and its outputs exceed ${MAX_MESSAGE_BYTES >> 20} MB. Print less.`,
    );
  },
});

export const ASSET_ROUTE = "/assets/:name{\\w[\\w.-]*}";

/** `page` is the folder of the built page. */
export function sendAsset(c: Context, page: string, name: string): Promise<Response> {
  return sendFile(c, join(page, "assets", name), {
    "Content-Type": getMimeType(name) ?? "application/octet-stream",
    "Cache-Control": "private, max-age=31536000, immutable",
  });
}

/** Lists every route. The gate comes first, so no route can be added outside it. */
export function createApp({
  gate,
  base = "/",
  page,
  session,
  calls,
  handlers,
  sites,
  notices,
}: AppParts): Hono {
  const app = new Hono().basePath(base);
  app.use(secureHeaders((path) => path === base));
  app.use(gate);

  app.get("/", (c) => sendFile(c, join(page, "index.html"), { "Content-Type": "text/html; charset=utf-8" }));
  app.get(ASSET_ROUTE, (c) => sendAsset(c, page, c.req.param("name")));
  app.get("/files/:id", (c) =>
    sendFile(c, session.findFile(c.req.param("id")), downloadHeaders(c.req.query("name") ?? "file")),
  );
  for (const name of Object.keys(requests) as RequestName[]) {
    app.post(`/api/${name}`, limitBody, async (c) => {
      const result = await answerRequest(handlers, name, await c.req.json().catch(() => undefined));
      return c.body(JSON.stringify({ result }), 200, { "Content-Type": "application/json" });
    });
  }
  app.get(
    "/sockets/engine",
    socketRoute((socket) => serveOperations(socket, calls, notices)),
  );
  app.get(
    "/sockets/terminal",
    socketRoute((socket) => serveTerminal(socket, session)),
  );
  app.get(
    "/sockets/site",
    socketRoute((socket) => serveSite(socket, session, sites)),
  );
  app.get(
    "/sockets/gdb",
    socketRoute((socket) => serveGdbTerminal(socket, session)),
  );

  app.onError((error, c) => {
    const failure = toFailure(error);
    return c.json({ failure }, failure.code === "input" ? 400 : 500);
  });
  return app;
}
