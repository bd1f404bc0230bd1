import { fail } from "../files/place.ts";
import {
  formatAddress,
  formatSubnet,
  lastAddress,
  overlaps,
  parseAddress,
  subnetAround,
} from "../project/ipv4.ts";
import type { Attachment, Service, Subnet } from "../project/project.ts";

/** The address of one container on one network. */
export interface Lease {
  container: string;
  attachment: Attachment;
  subnet: Subnet;
  address: number;
}

type Request = Pick<Lease, "container" | "attachment">;

/** Subnets for networks that name none: first those that Docker would choose, then other private ranges. */
const spareSubnets: Subnet[] = [
  ...Array.from({ length: 14 }, (_, index) => `172.${18 + index}.0.0`),
  ...Array.from({ length: 256 }, (_, index) => `10.${index}.0.0`),
  "192.168.0.0",
].map((first) => ({ first: parseAddress(first), bits: 16 }));

/** Gives every container an address on each of its networks, ordered by container and then by network. */
export function leaseAddresses(services: Service[]): Lease[] {
  const requests = services.flatMap(({ containers, network }) =>
    containers.flatMap((container) =>
      (network.type === "own" ? network.attachments : []).map((attachment) => ({ container, attachment })),
    ),
  );
  const leases = new Map<Request, Lease>();
  for (const [name, subnet] of chooseSubnets(requests.map(({ attachment }) => attachment))) {
    const members = requests.filter(({ attachment }) => attachment.network.name === name);
    for (const [request, address] of chooseAddresses(members, subnet))
      leases.set(request, { ...request, subnet, address });
  }
  return requests.flatMap((request) => leases.get(request) ?? []);
}

function chooseSubnets(attachments: Attachment[]): Map<string, Subnet> {
  const subnets = new Map<string, Subnet>();
  const findClash = (subnet: Subnet): string | undefined =>
    [...subnets].find(([, other]) => overlaps(subnet, other))?.[0];
  for (const { network, address } of attachments) {
    // A compose file does not give the subnet of an external network, so it is inferred from a static address.
    const implied =
      network.external && address ? { ...address, value: subnetAround(address.value, 16) } : undefined;
    const chosen = network.subnet ?? implied;
    if (address && !chosen)
      fail(
        address.place,
        `A static address needs a subnet. Add ipam.config with one to the network ${network.name}.`,
      );
    if (!chosen || subnets.has(network.name)) continue;
    const clash = findClash(chosen.value);
    if (clash)
      fail(
        chosen.place,
        `${formatSubnet(chosen.value)} overlaps the subnet of the network ${clash}. Choose another.`,
      );
    subnets.set(network.name, chosen.value);
  }
  for (const { network, place } of attachments) {
    if (subnets.has(network.name)) continue;
    const spare = spareSubnets.find((subnet) => !findClash(subnet));
    subnets.set(
      network.name,
      spare ??
        fail(
          place,
          `No private subnet is left for the network ${network.name}. Give it one under ipam.config.`,
        ),
    );
  }
  return subnets;
}

function chooseAddresses(members: Request[], subnet: Subnet): Map<Request, number> {
  const { network } = members[0].attachment;
  const holders = new Map(network.reserved.map((address) => [address, "the network's ipam settings"]));
  const addresses = new Map<Request, number>();
  for (const member of members) {
    if (!member.attachment.address) continue;
    const { value, place } = member.attachment.address;
    if (value <= subnet.first || value >= lastAddress(subnet)) {
      fail(
        place,
        `${formatAddress(value)} is not a host address in ${formatSubnet(subnet)}. Choose one inside it.`,
      );
    }
    const holder = holders.get(value);
    if (holder)
      fail(
        place,
        `${formatAddress(value)} is already taken by ${holder}. Give each container its own address.`,
      );
    holders.set(value, member.container);
    addresses.set(member, value);
  }
  const range = network.range ?? subnet;
  // The first host address is where Docker's gateway would be.
  let next = Math.max(range.first, subnet.first + 2);
  for (const member of members) {
    if (addresses.has(member)) continue;
    while (holders.has(next)) next++;
    if (next > Math.min(lastAddress(range), lastAddress(subnet) - 1)) {
      fail(
        (network.subnet ?? member.attachment).place,
        `${formatSubnet(range)} has no address left for ${member.container}. Make it larger.`,
      );
    }
    addresses.set(member, next++);
  }
  return addresses;
}
