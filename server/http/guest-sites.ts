// "Open in browser". Each open site is a visit to one port of a container, served under a host name of its own on the
// server's port, so that it also works through an SSH tunnel or a container's published port.
import { randomBytes } from "node:crypto";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { MultiverseError, toFailure } from "../../protocol/errors.ts";
import { type SiteMessage, type SiteRequest, siteRequest } from "../../protocol/http-sockets.ts";
import type { Session } from "../session/session.ts";
import { ENTRANCE, isAdmitted, isEntering, letIn, sendText, UNKNOWN_SITE } from "./guest-gate.ts";
import { type GuestSite, proxyRequest, proxyUpgrade, refuseUpgrade } from "./guest-proxy.ts";
import { parseMessage } from "./socket.ts";

interface OpenSite extends GuestSite {
  key: string;
  /** The browser's connections to the site, which end with it. */
  sockets: Set<Duplex>;
}

/** The open sites, by host name. */
export type GuestSites = Map<string, OpenSite>;

const NO_SITES =
  "This server shows no guest's site. Call `http` in a cell, or open this moment with `multiverse serve`.";

const GUEST_HOST = /^([a-z\d-]+\.localhost)(?::\d{1,5})?$/;

/** Each site gets a name that was never used before, so it inherits no cookie, storage or service worker. */
function createHostName({ container, port }: SiteRequest): string {
  const label = container
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .replace(/^-/, "")
    .slice(0, 30);
  return `${label}-${port}-${randomBytes(8).toString("hex")}.localhost`;
}

/** Opens a site for the page. Closing the socket closes the site, but its history is kept. */
export function serveSite(socket: WebSocket, session: Session, sites: GuestSites | undefined): void {
  const send = (message: SiteMessage): void => socket.send(JSON.stringify(message));

  async function open(request: SiteRequest): Promise<void> {
    const [hostname, key] = [createHostName(request), randomBytes(24).toString("hex")];
    const sockets = new Set<Duplex>();
    try {
      if (!sites) throw new MultiverseError("input", NO_SITES);
      const visit = session.openVisit({ ...request, onMoment: (moment) => send({ type: "moment", moment }) });
      socket.on("close", visit.close);
      sites.set(hostname, { ...request, visit, key, sockets });
      send({ type: "open", hostname, path: ENTRANCE + key });
      await visit.done;
    } catch (error) {
      send({ type: "failure", failure: toFailure(error) });
    }
    sites?.delete(hostname);
    for (const other of sockets) other.destroy();
    socket.close();
  }

  socket.once("message", (data) => {
    const request = parseMessage(socket, data, siteRequest);
    if (request) void open(request);
  });
}

/** Takes the requests for a guest's host name away from a server's own listeners, which never see them. */
export function divertGuestRequests(server: Server, sites: GuestSites): void {
  function divert<Rest extends unknown[]>(
    event: "request" | "upgrade",
    serve: (site: OpenSite | undefined, request: IncomingMessage, ...rest: Rest) => void,
  ): void {
    const listeners = server.listeners(event);
    server.removeAllListeners(event).on(event as string, (request: IncomingMessage, ...rest: unknown[]) => {
      const hostname = GUEST_HOST.exec(request.headers.host ?? "")?.[1];
      if (hostname === undefined) {
        for (const listener of listeners) Reflect.apply(listener, server, [request, ...rest]);
        return;
      }
      const [site, { socket }] = [sites.get(hostname), request];
      if (site && !site.sockets.has(socket))
        site.sockets.add(socket.on("close", () => site.sockets.delete(socket)));
      try {
        serve(site, request, ...(rest as Rest));
      } catch {
        // Node's client refuses a few requests that its server accepts, such as one with a malformed path.
        socket.destroy();
      }
    });
  }

  divert("request", (site, request, response: ServerResponse) => {
    if (site && isEntering(request, site.key)) letIn(response, site.key);
    else if (site && isAdmitted(request, site.key)) proxyRequest(site, request, response);
    else sendText(response, 403, UNKNOWN_SITE);
  });
  divert("upgrade", (site, request, socket: Duplex, sent: Buffer) => {
    socket.on("error", () => {});
    if (site && isAdmitted(request, site.key)) proxyUpgrade(site, request, socket, sent);
    else refuseUpgrade(socket, 403);
  });
}
