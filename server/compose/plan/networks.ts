import { fail } from "../files/place.ts";
import { formatAddress } from "../project/ipv4.ts";
import type { Project, Service } from "../project/project.ts";
import type { Container, DnsRecord, Network } from "../system.ts";
import { leaseAddresses } from "./addresses.ts";
import { type Host, type NamedProject, prepareRecords } from "./dns.ts";

export type Connection = Pick<Container, "hostname" | "network" | "hosts" | "dns"> & { domainname?: string };

export interface NetworkPlan {
  networks: Network[];
  /** By the name of the container. */
  connections: Map<string, Connection>;
}

/** A container, as the network sees it. Its `leases` are its owner's. */
interface Endpoint extends Host {
  domainname?: string;
  /** The container whose network namespace it is in. That is itself, unless `network_mode` joins another. */
  owner: string;
}

export function planNetworks(project: NamedProject & Pick<Project, "hosts">): NetworkPlan {
  const leases = leaseAddresses(project.services);
  const endpoints: Endpoint[] = [];
  for (const service of project.services) {
    for (const name of service.containers) {
      const owner = findOwner(service, endpoints) ?? name;
      // As in Docker, a container that joins another's network takes that container's host name too.
      const model = endpoints.find((other) => service.network.type === "service" && other.name === owner);
      endpoints.push({
        name,
        hostname: service.hostname ?? model?.hostname ?? name.slice(0, 64),
        domainname: service.domainname ?? model?.domainname,
        service,
        owner,
        leases: leases.filter(({ container }) => container === owner),
      });
    }
  }
  const makeRecord = prepareRecords(project);
  const owners = endpoints.filter(({ name, owner }) => name === owner);
  const listRecords = (network: string, hosts: Host[], link?: string): DnsRecord[] =>
    hosts.flatMap((host) =>
      host.leases
        .filter(({ attachment }) => attachment.network.name === network)
        .map((lease) => makeRecord(host, lease, link)),
    );

  function connect(endpoint: Endpoint): Connection {
    const { name, hostname, domainname, owner } = endpoint;
    const sharers = endpoints.filter((other) => other.owner === owner);
    const interfaces = endpoint.leases.map(({ attachment, address, subnet }) => ({
      network: attachment.network.name,
      address: `${formatAddress(address)}/${subnet.bits}`,
    }));
    const { links, dns_search, dns_opt } = sharers[0].service;
    const linked = links.flatMap(({ service, alias }) => {
      const targets = owners.filter((other) => other.service.name === service);
      return (
        interfaces.map(({ network }) => listRecords(network, targets, alias)).find((list) => list[0]) ?? []
      );
    });
    const hasDns = interfaces.length > 0 && !sharers.some(({ service }) => service.serves_dns);
    const dns = {
      search: dns_search.length > 0 ? dns_search : undefined,
      options: dns_opt.some((option) => option.startsWith("ndots:")) ? dns_opt : [...dns_opt, "ndots:0"],
      links: linked.length > 0 && owner === name ? linked : undefined,
    };
    return {
      hostname,
      domainname,
      network: owner === name ? { interfaces } : { shared_with: owner },
      hosts: writeHosts(endpoint, endpoints, project.hosts || !hasDns),
      dns: hasDns ? dns : undefined,
    };
  }

  const names = new Set(leases.map(({ attachment }) => attachment.network.name));
  return {
    networks: [...names].map((name) => ({ name, records: listRecords(name, owners) })),
    connections: new Map(endpoints.map((endpoint) => [endpoint.name, connect(endpoint)])),
  };
}

function findOwner({ network, place }: Service, earlier: Endpoint[]): string | undefined {
  if (network.type === "own") return undefined;
  if (network.type === "host") return earlier.find(({ service }) => service.network.type === "host")?.owner;
  const provider = earlier.find(({ service }) => service.name === network.service);
  return (
    provider?.owner ??
    fail(place, `Its network_mode joins ${network.service}, which has no container. Enable that service.`)
  );
}

/** The text of /etc/hosts. Order matters: a resolver takes the first line that matches, and its first name as canonical. */
function writeHosts(self: Endpoint, endpoints: Endpoint[], listsOthers: boolean): string {
  const owner = endpoints.find(({ name }) => name === self.owner) ?? self;
  const sharers = [...new Set([self.service, owner.service])];
  const links = sharers.flatMap((service) => service.links);
  const lines = [
    ["127.0.0.1", "localhost"],
    ["::1", "localhost", "ip6-localhost", "ip6-loopback"],
  ];
  const gateway = self.leases.length > 0 ? formatAddress(self.leases[0].subnet.first + 1) : "172.17.0.1";
  for (const { name, address } of sharers.flatMap((service) => service.extra_hosts)) {
    lines.push([address === "host-gateway" ? gateway : address, name]);
  }
  const networks = self.leases.map(({ attachment }) => attachment.network.name);
  for (const peer of new Set([self, ...(listsOthers ? endpoints : [])])) {
    const { hostname, domainname, service } = peer;
    const own = domainname ? [`${hostname}.${domainname}`, hostname] : [hostname];
    const linked = links.filter((link) => link.service === service.name).map(({ alias }) => alias);
    // A service's name or alias on the container's own line would hide its other replicas from a lookup by DNS.
    const names = listsOthers ? [...own, peer.name, service.name, ...linked] : own;
    const shared = peer.leases.filter(({ attachment }) => networks.includes(attachment.network.name));
    if (shared.length === 0 && peer.owner === self.owner) lines.push(["127.0.0.1", ...names]);
    for (const [index, { address, attachment }] of shared.entries()) {
      const aliases = listsOthers && peer.owner === peer.name ? attachment.aliases : [];
      lines.push([formatAddress(address), ...(index === 0 ? names : []), ...aliases]);
    }
  }
  const written = lines
    .filter((line) => line.length > 1)
    .map(([address, ...names]) => `${address}\t${[...new Set(names)].join(" ")}\n`);
  return [...new Set(written)].join("");
}
