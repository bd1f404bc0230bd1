import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";

const LOOPBACK = "127.0.0.1";
/** A container's published port arrives at its network interface, never at its loopback. */
const EVERY_INTERFACE = "0.0.0.0";

/** The same port each time keeps links, open tabs and the browser's settings working across restarts. */
const USUAL_PORTS = [7420, 7421, 7422, 7423, 7424, 0];

/** No other address would be of use, since the gate answers only to the names of the loopback. */
export function findListenAddress(): string {
  const address = process.env.MULTIVERSE_LISTEN?.trim() || LOOPBACK;
  if (address === LOOPBACK || address === EVERY_INTERFACE) return address;
  throw new MultiverseError(
    "input",
    `MULTIVERSE_LISTEN is ${JSON.stringify(address)}. Set it to ${LOOPBACK}, or in a container to ${EVERY_INTERFACE}. The port is chosen with --port.`,
  );
}

async function openPort(server: Server, address: string, ports: number[]): Promise<number> {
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
    `Port ${ports[0]} ${problem}. Choose another with --port, or leave it out.`,
  );
}

/** Gives the port that it opened. */
export async function listen(
  server: Server,
  address: string,
  wanted: number | undefined,
  task: Task,
): Promise<number> {
  const port = await openPort(server, address, wanted === undefined ? USUAL_PORTS : [wanted]);
  if (address === EVERY_INTERFACE) {
    task.notice(
      `Listening on every interface. Publish the port on your loopback only: -p ${LOOPBACK}:${port}:${port}. If you publish it as another port, put that one in the address.`,
    );
  }
  return port;
}
