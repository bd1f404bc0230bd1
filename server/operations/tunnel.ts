import { Duplex } from "node:stream";
import { MultiverseError } from "../../protocol/errors.ts";
import type { ConnectionInput } from "../director/connections.ts";
import { requireMember } from "../director/containers.ts";
import { MAX_PAYLOAD_BYTES } from "../director/payload.ts";
import { sha256 } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { addSeconds, deliver, type Engine, findFirstAfter, reach, readWorld } from "../replay/travel.ts";
import { readState } from "../store/decisions.ts";
import { findProcessMark } from "../store/marks.ts";
import type { Moment } from "../store/moments.ts";
import { readScreen } from "../store/screens.ts";

/**
 * Connections to one port of a container, on one branch. What is written to them becomes inputs, and what they read
 * comes from the record. Nothing happens but in `advance`, so the same writes and calls give the same history.
 */
export interface Tunnel {
  container: string;
  port: number;
  /** The moment that the branch has reached. */
  at: Moment;
  /** Gives a socket. It fails with `ConnectionRefused` if nothing listens. */
  connect(): Duplex;
  /** Whether any connection is open. */
  isBusy(): boolean;
  /** Whether `advance` would deliver an input, rather than wait. */
  hasInput(): boolean;
  /** Delivers one input, or else waits for `seconds` or until one of its processes exits. */
  advance(seconds: number, task: Task): Promise<void>;
}

export class ConnectionRefused extends Error {}

interface Connection {
  socket: Duplex;
  unsent: Buffer[];
  /** The id of its relay process, once that is spawned. */
  id?: string;
  isConnected?: boolean;
  /** The id of the process that is writing to the relay. There is one at a time, so that bytes stay in order. */
  sender?: string;
  /** When to hang up, in virtual nanoseconds. It is set once our side is done. */
  closesAt?: number;
}

/** How long a server gets to close the connection itself, which spares history an input. */
const CLOSING_NS = 20e6;

/** `onWork` is called when a socket gives the tunnel something to do. */
export function openTunnel(
  engine: Engine,
  from: Moment,
  address: { container: string; port: number },
  onWork: () => void = () => {},
): Tunnel {
  const { store } = engine;
  const { port } = address;
  const member = requireMember(
    readWorld(store, from),
    readState(store, from.timeline, from.step),
    address.container,
  );
  const container = member.container.name;
  if (member.state.pid === undefined) {
    throw new MultiverseError(
      "input",
      `At this moment the container "${container}" is not running. Pick another moment, or restart it.`,
    );
  }
  const connections = new Set<Connection>();

  function connect(): Duplex {
    function finish(): void {
      connection.closesAt ??= tunnel.at.ns + CLOSING_NS;
      if (!connection.id) connections.delete(connection);
    }
    const socket = new Duplex({
      read() {},
      write(chunk, _encoding, done) {
        connection.unsent.push(chunk);
        onWork();
        done();
      },
    });
    const connection: Connection = { socket, unsent: [] };
    connections.add(connection);
    return socket.on("finish", finish).on("close", finish);
  }

  const isOver = ({ closesAt = Infinity }: Connection): boolean => tunnel.at.ns >= closesAt;
  const canSend = ({ unsent, id, isConnected, sender }: Connection): boolean =>
    unsent.length > 0 && (!id || (isConnected === true && !sender));
  const findDue = () => [...connections].find((connection) => isOver(connection) || canSend(connection));

  function toInput({ id }: Connection, digest: string): ConnectionInput {
    if (!id) return { type: "connect", container, port, digest };
    const pid = findProcessMark(store, tunnel.at, "started", id)?.value ?? 0;
    return { type: "send", container, port, connection: id, pid, digest };
  }

  async function send(connection: Connection, task: Task): Promise<Moment> {
    const { unsent } = connection;
    const waiting = unsent.length === 1 ? unsent[0] : Buffer.concat(unsent);
    const [payload, chunks] = [waiting.subarray(0, MAX_PAYLOAD_BYTES), unsent.length];
    const next = await deliver(engine, tunnel.at, toInput(connection, sha256(payload)), task, payload);
    unsent.splice(0, chunks, ...(waiting.length > payload.length ? [waiting.subarray(payload.length)] : []));
    if (connection.id) connection.sender = next.timeline.id;
    else connection.id = next.timeline.id;
    // The socket may have closed meanwhile, and its relay must still be ended.
    connections.add(connection);
    return next;
  }

  async function hangUp(connection: Connection, task: Task): Promise<Moment> {
    const input: ConnectionInput = { type: "hang_up", container, port, connection: connection.id ?? "" };
    const next = await deliver(engine, tunnel.at, input, task);
    connections.delete(connection);
    connection.socket.destroy();
    return next;
  }

  function wait(seconds: number, task: Task): Promise<Moment> {
    const ns = addSeconds(tunnel.at, seconds);
    const processes = [...connections].flatMap(({ id, sender }) => [id ?? [], sender ?? []].flat());
    function find(tip: Moment): Moment | undefined {
      const end = findFirstAfter(store, tip, ns);
      const exits = processes.flatMap((id) => findProcessMark(store, end ?? tip, "exit", id)?.moment ?? []);
      return exits.sort((a, b) => a.step - b.step).at(0) ?? end;
    }
    const goal = { find, stop: { ns }, label: `Waiting for ${container}:${port}`, fromNs: from.ns };
    return reach(engine, tunnel.at.timeline, goal, task);
  }

  /** Hands a socket what its relay did between two moments. */
  function receive(connection: Connection, before: Moment, after: Moment): void {
    const { id, socket, sender } = connection;
    if (!id) return;
    const printed = readScreen(store, id, before, after);
    const bytes = connection.isConnected ? printed : printed.subarray(1);
    connection.isConnected ||= printed.length > 0;
    if (bytes.length > 0) socket.push(bytes);
    if (sender && findProcessMark(store, after, "exit", sender)) connection.sender = undefined;
    if (!findProcessMark(store, after, "exit", id)) return;
    connections.delete(connection);
    if (connection.isConnected) socket.push(null);
    else socket.destroy(new ConnectionRefused(`nothing listens on port ${port} of "${container}"`));
  }

  const tunnel: Tunnel = {
    container,
    port,
    at: from,
    connect,
    isBusy: () => connections.size > 0,
    hasInput: () => findDue() !== undefined,
    async advance(seconds, task) {
      const [before, due] = [tunnel.at, findDue()];
      tunnel.at = await (due ? (isOver(due) ? hangUp : send)(due, task) : wait(seconds, task));
      for (const connection of connections) receive(connection, before, tunnel.at);
    },
  };
  return tunnel;
}
