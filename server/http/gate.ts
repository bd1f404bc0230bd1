import { createHmac, timingSafeEqual } from "node:crypto";
import type { HttpBindings } from "@hono/node-server";
import type { Context, MiddlewareHandler } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import type { LaunchCodes } from "./launch-codes.ts";

/** The `Host` headers that pass. Any port is allowed, for SSH tunnels. Another host name could be DNS rebinding. */
const LOOPBACK_HOST = /^(?:127\.0\.0\.1|localhost|\[::1\])(?::(\d+))?$/;

/**
 * The paths that a browser loads by itself, without the page's code to add the token. A cookie admits these requests.
 * Browsers send a cookie to every port of a host, where another program may be listening, so the cookie gives access
 * to nothing else: only the page's code, and files whose SHA-256 the client already knows.
 */
const OPENED_BY_COOKIE = /^\/(?:assets\/[^/]+|files\/[^/]+)?$/;

const NO_TOKEN =
  "This address needs the server's token, which changes at each start.\n" +
  "Open the full URL that `multiverse serve` printed.\n";

const BAD_LAUNCH_CODE =
  "This address works only once, within minutes, and in a browser of the Linux user who started the server.\n" +
  "Open the full URL that `multiverse serve` printed.\n";

/** Takes the same time wherever the texts differ, so that timing reveals nothing of the secret. */
export function isSame(given: string | undefined, secret: string): boolean {
  const [a, b] = [Buffer.from(given ?? ""), Buffer.from(secret)];
  return a.length === b.length && timingSafeEqual(a, b);
}

function findToken(c: Context): string | undefined {
  return c.req.header("authorization")?.replace(/^Bearer /, "") ?? c.req.query("token");
}

/** Checks the host, the origin and the token of every request, sockets included. */
export function createGate(
  token: string,
  launchCodes: LaunchCodes,
): MiddlewareHandler<{ Bindings: HttpBindings }> {
  const cookieValue = createHmac("sha256", token).update("cookie").digest("base64url");
  return async (c, next) => {
    const host = LOOPBACK_HOST.exec(c.req.header("host") ?? "");
    if (!host) return c.text("This server answers only to 127.0.0.1 and localhost.\n", 403);
    const origin = c.req.header("origin");
    if (origin !== undefined && origin !== `http://${host[0]}`) {
      return c.text("This server answers only to its own page.\n", 403);
    }
    const cookieName = `multiverse-${host[1] ?? 80}`;
    if (isSame(findToken(c), token)) {
      if (c.req.path === "/") setCookie(c, cookieName, cookieValue, { httpOnly: true, sameSite: "Lax" });
      return next();
    }
    const code = c.req.method === "GET" && c.req.path === "/" ? c.req.query("launch") : undefined;
    if (code !== undefined) {
      const isRedeemed = await launchCodes.redeem(code, c.env.incoming.socket);
      return isRedeemed ? c.redirect(`/?token=${token}`) : c.text(BAD_LAUNCH_CODE, 401);
    }
    const isLoad = c.req.method === "GET" && OPENED_BY_COOKIE.test(c.req.path);
    return isLoad && isSame(getCookie(c, cookieName), cookieValue) ? next() : c.text(NO_TOKEN, 401);
  };
}
