import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import { findPeerUser } from "./peer-user.ts";

/** Long enough for a slow browser to start. */
const CODE_LIFE_MS = 5 * 60_000;

/**
 * Lets in a browser that the server starts, without putting the token on its command line.
 *
 * Every local user can read a command line, so a code is no secret. It is exchanged for the token only over a
 * connection that belongs to the server's own user, and only once. A private file with the token in it would not do,
 * because a sandboxed browser, such as Ubuntu's snap of Firefox, cannot read /tmp or hidden folders.
 */
export interface LaunchCodes {
  issue(): string;
  /** Says whether the connection may have the token. A refused attempt does not use the code up. */
  redeem(code: string, socket: Socket): Promise<boolean>;
}

export function createLaunchCodes(): LaunchCodes {
  const expiryTimes = new Map<string, number>();
  return {
    issue() {
      const code = randomBytes(16).toString("hex");
      expiryTimes.set(code, Date.now() + CODE_LIFE_MS);
      return code;
    },
    async redeem(code, socket) {
      if (Date.now() >= (expiryTimes.get(code) ?? 0)) return false;
      const user = await findPeerUser(socket);
      // If two requests get this far at once, `delete` is true for the first only.
      return user !== undefined && user === process.geteuid?.() && expiryTimes.delete(code);
    },
  };
}
