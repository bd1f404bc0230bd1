// Turns the active network faults into `ip` and `tc` commands.
import type { Interface, System } from "../../compose/system.ts";
import { findHostEnd, formatQueue } from "../network.ts";
import { spawnHostScript } from "../shell.ts";
import type { Turn } from "../state.ts";
import type { NetworkPlan } from "./kind.ts";
import { findKind } from "./registry.ts";
import type { ActiveFault, NetworkState } from "./state.ts";

/** No interface has this hardware address, so every container ignores a frame that is sent to it. */
const UNUSED_MAC = "02:00:00:00:00:00";
const NO_DELAY = "delay 0us loss 0%";
/** How many bytes one end of a link holds. Any further packet is dropped, as by a full switch. */
const MOST_HELD_BYTES = 16 << 20;

/** The container whose network namespace this container is in. All that share a namespace share its faults. */
export function findOwner({ containers }: System, name: string): string {
  const network = containers.find((container) => container.name === name)?.network;
  return network && "shared_with" in network ? network.shared_with : name;
}

function listInterfaces({ containers }: System, name: string): Interface[] {
  const network = containers.find((container) => container.name === name)?.network;
  return network && "interfaces" in network ? network.interfaces : [];
}

/** The network that the active faults call for. Where clogs overlap, their delays and losses combine. */
function planNetwork(system: System, active: ActiveFault[]): Omit<NetworkState, "changing"> {
  const cuts = new Set<string>();
  const clogs = new Map<string, { latency: number; kept: number }>();
  const holds = new Set<string>();
  const plan: NetworkPlan = {
    listOwners: (names) => [...new Set(names.map((name) => findOwner(system, name)))],
    cut: (from, to) => cuts.add(`${from} ${to}`),
    hold: (name) => holds.add(name),
    degrade(name, added, dropRate) {
      const { latency, kept } = clogs.get(name) ?? { latency: 0, kept: 1 };
      clogs.set(name, { latency: latency + added, kept: kept * (1 - dropRate) });
    },
  };
  for (const { fault } of active) {
    const kind = findKind(fault.name);
    if ("shapeNetwork" in kind) kind.shapeNetwork(fault, plan);
  }
  return {
    cuts: [...cuts],
    holds: holds.size > 0 ? [...holds] : undefined,
    clogs: [...clogs].map(
      ([name, { latency, kept }]) =>
        `${name} delay ${Math.round(latency * 1e6)}us loss ${(100 - kept * 100).toFixed(4)}%`,
    ),
  };
}

/**
 * Script lines that add ("replace") or remove cuts. A cut gives the sender a wrong hardware address for the
 * receiver, which loses packets silently and in one direction only.
 */
function changeCuts(system: System, cuts: string[], verb: "replace" | "delete"): string[] {
  const lines = new Map<string, string[]>();
  for (const [from, to] of cuts.map((cut) => cut.split(" "))) {
    listInterfaces(system, from).forEach(({ network }, number) => {
      const address = listInterfaces(system, to).find((link) => link.network === network)?.address;
      if (!address) return;
      const rest = verb === "replace" ? ` lladdr ${UNUSED_MAC} nud permanent` : "";
      lines.set(from, [
        ...(lines.get(from) ?? []),
        `neighbour ${verb} ${address.split("/")[0]} dev eth${number}${rest}`,
      ]);
    });
  }
  return [...lines].flatMap(([from, batch]) => [
    `ip -netns ${from} -force -batch - <<'END'`,
    ...batch,
    "END",
  ]);
}

/** For each of a container's links, the `tc` commands that act on the end that feeds it and on the end that it feeds. */
function listEnds(system: System, name: string, verb: string): { inward: string; outward: string }[] {
  const index = system.containers.findIndex((container) => container.name === name);
  return listInterfaces(system, name).map((_, number) => ({
    inward: `tc qdisc ${verb} dev ${findHostEnd(index, number)}`,
    outward: `tc -netns ${name} qdisc ${verb} dev eth${number}`,
  }));
}

/**
 * Script lines that put a netem queue on both ends of each of a container's links. When a clog ends, its queue is
 * set to no delay rather than removed, so that the packets in it are still delivered.
 */
function changeClog(system: System, clog: string): string[] {
  const [name, , delay, , loss] = clog.split(" ");
  const seconds = Number.parseInt(delay, 10) / 1e6;
  return listEnds(system, name, "replace").flatMap(({ inward, outward }) => [
    `${inward} ${formatQueue(seconds + (system.latency ?? 0), loss)}`,
    `${outward} ${formatQueue(seconds, loss)}`,
  ]);
}

/** Script lines that give orders to the plug behind each of a container's netem queues. The first order makes it. */
function orderPlugs(system: System, name: string, orders: string[]): string[] {
  return listEnds(system, name, "replace")
    .flatMap(({ inward, outward }) => [inward, outward])
    .flatMap((end) => orders.map((order) => `${end} parent 1:1 handle 2: plug ${order}`));
}

/** Brings the network in line with the active faults. While an earlier script runs, this waits for its exit. */
export function syncNetwork({ world: { system }, state: { faults }, commands }: Turn): void {
  const was = faults.network;
  if (was.changing) return;
  const now = planNetwork(system, faults.active);
  const without = (all: string[] = [], some: string[] = []): string[] =>
    all.filter((item) => !some.includes(item));
  const ended = without(was.clogs, now.clogs).map((clog) => `${clog.split(" ")[0]} ${NO_DELAY}`);
  const script = [
    ...changeCuts(system, without(was.cuts, now.cuts), "delete"),
    ...changeCuts(system, without(now.cuts, was.cuts), "replace"),
    ...[...ended, ...without(now.clogs, was.clogs)].flatMap((clog) => changeClog(system, clog)),
    ...without(was.holds, now.holds).flatMap((name) => orderPlugs(system, name, ["release_indefinite"])),
    ...without(now.holds, was.holds).flatMap((name) =>
      orderPlugs(system, name, [`limit ${MOST_HELD_BYTES}`, "block"]),
    ),
  ];
  faults.network = { ...now, changing: script.length > 0 };
  if (script.length > 0) commands.push(spawnHostScript({ role: "network" }, script.join("\n")));
}
