import type { DnsRecord, System } from "../compose/system.ts";
import type { Command } from "../machine/commands.ts";
import { findCgroup, findContainerFolder } from "./layout.ts";

const ADDRESS = "127.0.0.11";
const TABLES = "/run/dns";

function writeTable(path: string, records: DnsRecord[]): Command {
  const lines = records.map(
    ({ container, address, names }) => `${findCgroup(container)} ${address} ${names.join(" ")}\n`,
  );
  return ["write", path, lines.join("")];
}

/**
 * Commands that have the agent answer DNS queries in each container's network namespace. The tables never change,
 * since the agent itself leaves out a container that is down. A system stored without `dns` gets no command, as
 * its agent may lack the verb.
 */
export function serveDns({ networks, containers }: System): Command[] {
  if (!containers.some(({ dns }) => dns)) return [];
  const findTable = (network: string): string => `${TABLES}/network-${network}`;
  return [
    ["mkdir", TABLES],
    ...networks.map(({ name, records = [] }) => writeTable(findTable(name), records)),
    ...containers.flatMap(({ name, network, dns }): Command[] => {
      if (!dns) return [];
      const commands: Command[] = [];
      const settings = [
        `nameserver ${ADDRESS}`,
        ...(dns.search ? [`search ${dns.search.join(" ")}`] : []),
        `options ${dns.options.join(" ")}`,
      ];
      commands.push(["write", `${findContainerFolder(name)}/resolv.conf`, `${settings.join("\n")}\n`]);
      if (!("interfaces" in network)) return commands;
      const tables = network.interfaces.map((link) => findTable(link.network));
      if (dns.links) {
        tables.unshift(`${TABLES}/links-${name}`);
        commands.push(writeTable(tables[0], dns.links));
      }
      return [...commands, ["dns", `/run/netns/${name}`, ADDRESS, ...tables]];
    }),
  ];
}
