import { readFile } from "node:fs/promises";
import type { Socket } from "node:net";

/** A client may reach an IPv4 address through an IPv6 socket, which the kernel lists apart and with this prefix. */
const SOCKET_TABLES = [
  { path: "/proc/net/tcp", prefix: "" },
  { path: "/proc/net/tcp6", prefix: "0000000000000000FFFF0000" },
];

/** Only an open connection has a true owner. The kernel may list a closed connection as root's. */
const ESTABLISHED = "01";

/** Writes an IPv4 endpoint as the tables do on x86-64: 127.0.0.1 at port 80 is `0100007F:0050`. */
function formatEndpoint(address = "", port = 0): string {
  const bytes = Buffer.from(address.split(".").map(Number).reverse());
  return `${bytes.toString("hex")}:${port.toString(16).padStart(4, "0")}`.toUpperCase();
}

/** Gives the id of the user who owns the other end of a connection, or undefined if that end is not on this machine. */
export async function findPeerUser(socket: Socket): Promise<number | undefined> {
  const client = formatEndpoint(socket.remoteAddress, socket.remotePort);
  const server = formatEndpoint(socket.localAddress, socket.localPort);
  for (const { path, prefix } of SOCKET_TABLES) {
    // A kernel without IPv6 has no second table.
    const table = await readFile(path, "utf8").catch(() => "");
    for (const line of table.split("\n")) {
      const [, from, to, state, , , , user] = line.trim().split(/\s+/);
      if (from === prefix + client && to === prefix + server && state === ESTABLISHED) return Number(user);
    }
  }
  return undefined;
}
