import type { MiddlewareHandler } from "hono";

/** The page's content security policy. Inline styles are allowed because Monaco and xterm write style elements. */
export const PAGE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  "font-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

/**
 * A worker obeys the policy that was served with its script. This policy lets the worker evaluate cells, but allows no
 * fetch, socket, import or further worker. Every response but the page has it, whatever the build names the script.
 */
const WORKER_POLICY = "default-src 'none'; script-src 'unsafe-eval'; frame-ancestors 'none'";

/** `isPage` tells the paths of pages from all others. */
export function secureHeaders(isPage: (path: string) => boolean): MiddlewareHandler {
  return async (c, next) => {
    c.header("Content-Security-Policy", isPage(c.req.path) ? PAGE_POLICY : WORKER_POLICY);
    // Browsers offer SharedArrayBuffer only with the next two headers. A cell waits on that buffer during each call.
    c.header("Cross-Origin-Opener-Policy", "same-origin");
    c.header("Cross-Origin-Embedder-Policy", "require-corp");
    c.header("Cross-Origin-Resource-Policy", "same-origin");
    c.header("Referrer-Policy", "no-referrer");
    c.header("X-Content-Type-Options", "nosniff");
    c.header("Cache-Control", "no-store");
    await next();
  };
}
