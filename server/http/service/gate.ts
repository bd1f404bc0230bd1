import type { MiddlewareHandler } from "hono";
import { auth } from "hono/utils/basic-auth";
import type { Service } from "../../runs/service.ts";
import { isSame } from "../gate.ts";

const NO_KEY =
  "This needs the service's key. Send it as a Bearer token, or as the password with any user name.";

/**
 * Checks the key and the origin of every request, sockets included. A browser that has been given the key adds it to
 * requests from any site, which is why the origin matters. The host does not: another name gets no key.
 */
export function createKeyGate(service: Pick<Service, "key" | "origin">): MiddlewareHandler {
  return async (c, next) => {
    const bearer = /^Bearer +(\S+)$/i.exec(c.req.header("authorization") ?? "")?.[1];
    if (!isSame(bearer ?? auth(c.req.raw)?.password, service.key)) {
      const challenge = { "WWW-Authenticate": 'Basic realm="Multiverse Notebook", charset="UTF-8"' };
      return c.json({ statusCode: 401, message: NO_KEY }, 401, challenge);
    }
    const origin = c.req.header("origin");
    const host = origin?.replace(/^https?:\/\//, "");
    if (origin === undefined || origin === service.origin || host === c.req.header("host")) return next();
    const message = "The service answers only to its own pages. Behind a proxy, set MULTIVERSE_PUBLIC_URL.";
    return c.json({ statusCode: 403, message }, 403);
  };
}
