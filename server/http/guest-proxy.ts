// Passes a browser's requests on to a guest's site, and its answers back. The guest is untrusted.
import type { ClientRequest, IncomingMessage, ServerResponse } from "node:http";
import { type Duplex, pipeline } from "node:stream";
import { explainNoAnswer, requestThrough } from "../operations/http.ts";
import type { Visit } from "../operations/visit.ts";
import { KEY_COOKIE, sendText, splitCookies } from "./guest-gate.ts";

export interface GuestSite {
  container: string;
  port: number;
  visit: Pick<Visit, "connect">;
}

/**
 * A page from the loopback is spared some of a browser's defences of local servers. This policy therefore lets it call
 * only its own site, though it may load scripts, styles and images over HTTPS.
 */
const GUEST_POLICY = [
  "default-src 'self' https: data: blob: 'unsafe-inline' 'unsafe-eval'",
  "connect-src 'self' data: blob:",
  "form-action 'self'",
  "frame-ancestors 'self'",
].join("; ");

/** These concern one connection, or would change how the browser treats our port or our cookie. */
const DROPPED_HEADERS =
  /^(connection|keep-alive|transfer-encoding|alt-svc|strict-transport-security|clear-site-data|referrer-policy)$/;

function forward({ visit }: GuestSite, request: IncomingMessage, connection: string): ClientRequest {
  const { cookie: _, ...headers } = request.headers;
  const { others } = splitCookies(request);
  return requestThrough(visit, {
    method: request.method,
    path: request.url,
    headers: { ...headers, connection, ...(others.length > 0 && { cookie: others.join("; ") }) },
  });
}

/** A server names itself by the port that it listens on, which on this machine would be some other program. */
function relocate(location: string, { container, port }: GuestSite, host: string): string {
  if (!URL.canParse(location)) return location;
  const [url, own] = [new URL(location), new URL(`http://${host}`)];
  const isItself =
    ["localhost", "127.0.0.1", container].includes(url.hostname) && Number(url.port || 80) === port;
  return url.hostname === own.hostname || isItself
    ? own.origin + url.pathname + url.search + url.hash
    : location;
}

/** Gives the headers of the guest's answer as the browser may have them. */
function listHeaders(answer: IncomingMessage, site: GuestSite, host = ""): [string, string][] {
  const isChunked = answer.headers["transfer-encoding"] !== undefined;
  const kept = Object.entries(answer.headersDistinct).flatMap(([name, values = []]) =>
    values.flatMap((value): [string, string][] => {
      if (DROPPED_HEADERS.test(name) || (name === "content-length" && isChunked)) return [];
      if (name === "location") return [[name, relocate(value, site, host)]];
      if (name !== "set-cookie") return [[name, value]];
      return value.startsWith(`${KEY_COOKIE}=`) ? [] : [[name, value.replace(/;\s*domain\s*=[^;]*/gi, "")]];
    }),
  );
  return [...kept, ["content-security-policy", GUEST_POLICY], ["referrer-policy", "same-origin"]];
}

export function proxyRequest(site: GuestSite, request: IncomingMessage, response: ServerResponse): void {
  function fail(error: Error): void {
    if (response.headersSent) response.destroy();
    else
      sendText(
        response,
        502,
        `Port ${site.port} of "${site.container}" gave no answer: ${explainNoAnswer(error)}.\n`,
      );
  }
  const inner = forward(site, request, "close").on("error", fail);
  inner.on("upgrade", (_answer, socket) => {
    socket.destroy();
    fail(new Error("it switched to another protocol"));
  });
  inner.on("response", (answer) => {
    try {
      response.writeHead(answer.statusCode ?? 0, listHeaders(answer, site, request.headers.host).flat());
    } catch (error) {
      fail(error as Error);
      return;
    }
    response.flushHeaders();
    pipeline(answer, response, () => {});
  });
  response.on("close", () => inner.destroy());
  request.pipe(inner);
}

export function refuseUpgrade(socket: Duplex, status: number): void {
  socket.end(`HTTP/1.1 ${status} Refused\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`, () =>
    socket.destroy(),
  );
}

/** Carries a WebSocket. */
export function proxyUpgrade(site: GuestSite, request: IncomingMessage, outer: Duplex, sent: Buffer): void {
  const inner = forward(site, request, "Upgrade");
  inner.on("error", () => refuseUpgrade(outer, 502));
  inner.on("response", ({ statusCode = 502 }) => refuseUpgrade(outer, statusCode));
  inner.on("upgrade", (answer, socket, received) => {
    const lines = listHeaders(answer, site, request.headers.host).map(
      ([name, value]) => `${name}: ${value}\r\n`,
    );
    outer.write(`HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\n${lines.join("")}\r\n`, "latin1");
    outer.write(received);
    if (sent.length > 0) socket.write(sent);
    pipeline(socket, outer, () => outer.destroy());
    pipeline(outer, socket, () => {});
  });
  outer.on("close", () => inner.destroy());
  inner.end();
}
