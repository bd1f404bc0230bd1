import { findBase, readAddress, writeAddress } from "./address.ts";
import { recall, remember } from "./storage.ts";

// The token is removed from the address bar at once, so that it never appears in a link or a screenshot.
const given = readAddress("token");
if (given !== undefined) remember("token", given);
writeAddress("token", undefined);

/**
 * The token is read from storage at each use, so that opening a restarted server's URL in one tab reconnects the
 * other tabs. The service has no token, since the browser itself sends the key that the user typed.
 */
export function findToken(): string | undefined {
  return findBase() ? undefined : (recall<string>("token") ?? given ?? "");
}

export function openSocket(name: "engine" | "gdb" | "site" | "terminal"): WebSocket {
  const token = findToken();
  const query = token === undefined ? "" : `?token=${encodeURIComponent(token)}`;
  return new WebSocket(`${location.origin.replace(/^http/, "ws")}${findBase()}/sockets/${name}${query}`);
}
