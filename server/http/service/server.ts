import { isIP } from "node:net";
import { MultiverseError } from "../../../protocol/errors.ts";
import { buildPage } from "../../host/build-page.ts";
import type { Task } from "../../host/task.ts";
import type { Service } from "../../runs/service.ts";
import { createServer } from "../create-server.ts";
import { LOOPBACK, listen } from "../listen.ts";
import { createServiceApp } from "./app.ts";
import { createDesks } from "./desks.ts";

const USUAL_PORT = 7430;

export interface ServiceServer {
  /** The address at which this machine reaches the service. */
  url: string;
  /** Stops the server and its notebooks, but leaves the service open. */
  close(): Promise<void>;
}

function findAddress(): string {
  const address = process.env.MULTIVERSE_LISTEN?.trim() || LOOPBACK;
  if (isIP(address)) return address;
  throw new MultiverseError(
    "input",
    `MULTIVERSE_LISTEN is ${JSON.stringify(address)}. Set it to an IP address, such as 0.0.0.0. The port is chosen with --port.`,
  );
}

/** Listens, and only then takes up the stored runs, so that a port in use costs no run an attempt. */
export async function startServiceServer(
  service: Service,
  wanted: number | undefined,
  task: Task,
): Promise<ServiceServer> {
  const address = findAddress();
  const page = await buildPage(task);
  const desks = createDesks(service, page);
  const { server, close } = createServer(createServiceApp(service, desks, page));
  const port = await listen(server, address, wanted, [USUAL_PORT]);
  const host = ["0.0.0.0", "::"].includes(address)
    ? LOOPBACK
    : isIP(address) === 6
      ? `[${address}]`
      : address;
  const url = `http://${host}:${port}`;
  service.start(url);
  if (!/^127\.|^::1$/.test(address) && !service.origin.startsWith("https:")) {
    task.notice(
      `Listening on ${address} without TLS, so the key crosses the network as it is. Put a proxy in front, and set MULTIVERSE_PUBLIC_URL to its https address.`,
    );
  }
  return {
    url,
    close: async () => void (await Promise.all([close(), desks.close()])),
  };
}
