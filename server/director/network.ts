import type { Interface, System } from "../compose/system.ts";

/** A hardware address made from the IP address, so that it is the same in every run. */
function findMac({ address }: Interface): string {
  const octets = address.split("/")[0].split(".");
  return ["02", "42", ...octets.map((octet) => Number(octet).toString(16).padStart(2, "0"))].join(":");
}

/** The name of the bridge's end of a link, from the indexes of the container and of its interface. */
export function findHostEnd(container: number, link: number): string {
  return `veth${container}-${link}`;
}

/** The end of a `tc` command that has a link delay each packet, and lose a share of them. */
export function formatQueue(seconds: number, loss = "0%"): string {
  return `root handle 1: netem limit 100000 delay ${Math.round(seconds * 1e6)}us loss ${loss}`;
}

/**
 * Shell lines that give each network a bridge and each container a namespace, which outlives restarts.
 * The bridges have no address, so nothing leads from a container to the guest's host side.
 */
export function listNetworkScript({ networks, containers, latency }: System): string[] {
  const bridgeOf = (name: string): string =>
    `bridge${networks.findIndex((network) => network.name === name)}`;
  const outside = networks.flatMap(({ name }) => [
    `link add ${bridgeOf(name)} type bridge mcast_snooping 0`,
    `link set ${bridgeOf(name)} up`,
  ]);
  const inside: string[] = [];
  const delays: string[] = [];
  containers.forEach(({ name, network }, index) => {
    if (!("interfaces" in network)) return;
    outside.push(`netns add ${name}`);
    inside.push(`ip -netns ${name} -batch - <<'END'`, "link set lo up");
    network.interfaces.forEach((link, number) => {
      const [bridgeEnd, containerEnd] = [findHostEnd(index, number), `eth${number}`];
      outside.push(
        `link add name ${bridgeEnd} type veth peer name ${containerEnd} address ${findMac(link)} netns ${name}`,
        `link set ${bridgeEnd} master ${bridgeOf(link.network)} up`,
      );
      inside.push(
        `link set ${containerEnd} addrgenmode none`,
        `address add ${link.address} broadcast + dev ${containerEnd}`,
        `link set ${containerEnd} up`,
      );
      if (latency) delays.push(`tc qdisc add dev ${bridgeEnd} ${formatQueue(latency)}`);
    });
    inside.push("END");
  });
  return ["ip -batch - <<'END'", ...outside, "END", ...inside, ...delays];
}
