// Decides which requests may reach a guest's site. The site has a host name of its own, NAME.localhost, because
// browsers keep cookies apart by name and not by port. The name alone is no secret, since a page gives it away to
// whatever it links to or loads. So a request must also carry the site's key, in a cookie, and come from the site itself.
import type { IncomingMessage, ServerResponse } from "node:http";
import { isSame } from "./gate.ts";

export const KEY_COOKIE = "multiverse-site";
/** The address that the notebook's page opens is this, followed by the key. */
export const ENTRANCE = "/.multiverse/enter?key=";

export const UNKNOWN_SITE =
  "This address is closed, or is not yours. Choose “Open in browser” in Multiverse Notebook.\n";

/** Splits the `Cookie` header into our keys and the guest's own cookies. */
export function splitCookies({ headers }: IncomingMessage): { keys: string[]; others: string[] } {
  const cookies = (headers.cookie ?? "").split(/;\s*/).filter(Boolean);
  const isOurs = (cookie: string): boolean => cookie.startsWith(`${KEY_COOKIE}=`);
  return {
    keys: cookies.filter(isOurs).map((cookie) => cookie.slice(KEY_COOKIE.length + 1)),
    others: cookies.filter((cookie) => !isOurs(cookie)),
  };
}

/** A page on another port of the same name would be sent the cookie too, so the cookie alone does not decide. */
export function isAdmitted(request: IncomingMessage, key: string): boolean {
  const { host, origin, "sec-fetch-site": site } = request.headers;
  // A browser writes "null" for a page's own form if that page hides its referrer.
  const isOwn =
    origin === undefined || origin === `http://${host}` || (origin === "null" && site === "same-origin");
  const isElsewhere = site !== undefined && site !== "same-origin" && site !== "none";
  return isOwn && !isElsewhere && splitCookies(request).keys.some((given) => isSame(given, key));
}

export function isEntering({ method, url }: IncomingMessage, key: string): boolean {
  return method === "GET" && isSame(url, ENTRANCE + key);
}

/** Sets the cookie. A page leads on, since after a redirect the browser would still count the visit as another site's. */
export function letIn(response: ServerResponse, key: string): void {
  response.writeHead(200, {
    "Set-Cookie": `${KEY_COOKIE}=${key}; Path=/; HttpOnly; SameSite=Strict`,
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
  });
  response.end('<!doctype html><meta http-equiv="refresh" content="0; url=/"><title>Opening…</title>');
}

/** Answers in our own words, which may quote the guest and so must stay text. */
export function sendText(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, {
    "Content-Type": "text/plain; charset=utf-8",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
  });
  response.end(text);
}
