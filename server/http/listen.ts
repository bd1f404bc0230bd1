import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { MultiverseError } from "../../protocol/errors.ts";

export const LOOPBACK = "127.0.0.1";
/** A container's published port arrives at its network interface, never at its loopback. */
export const EVERY_INTERFACE = "0.0.0.0";

/**
 * Tried in order; 0 is any free port. A steady port keeps links, tabs and the page's settings valid across
 * restarts.
 */
const USUAL_PORTS = [7420, 7421, 7422, 7423, 7424, 0];

/**
 * Reads MULTIVERSE_LISTEN. Only two addresses make sense, because the gate refuses every host name but the
 * loopback's.
 */
export function findListenAddress(): string {
  const address = process.env.MULTIVERSE_LISTEN?.trim() || LOOPBACK;
  if (address === LOOPBACK || address === EVERY_INTERFACE) return address;
  throw new MultiverseError(
    "input",
    `MULTIVERSE_LISTEN is ${JSON.stringify(address)}. Set it to ${LOOPBACK}, or in a container to ${EVERY_INTERFACE}. The port is chosen with --port.`,
  );
}

/** Starts listening at the wanted port, or else at the first free one of `usual`, and gives the port. */
export async function listen(
  server: Server,
  address: string,
  wanted: number | undefined,
  usual = USUAL_PORTS,
): Promise<number> {
  const ports = wanted === undefined ? usual : [wanted];
  let cause: string | undefined;
  for (const port of ports) {
    try {
      await once(server.listen(port, address), "listening");
      return (server.address() as AddressInfo).port;
    } catch (error) {
      cause = (error as NodeJS.ErrnoException).code;
    }
  }
  const problem = cause === "EADDRINUSE" ? "is in use" : `cannot be opened (${cause})`;
  throw new MultiverseError(
    "input",
    `Port ${ports[0]} ${problem}. Choose another with --port${wanted === undefined ? "" : ", or leave it out"}.`,
  );
}
