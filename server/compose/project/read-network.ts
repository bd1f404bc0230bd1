import { isIP } from "node:net";
import { fail, quote } from "../files/place.ts";
import {
  failExpecting,
  find,
  findFilled,
  readBoolean,
  readKey,
  readList,
  readMapping,
  readText,
  type Tree,
} from "../files/tree.ts";
import { formatSubnet, overlaps, readAddress, readSubnet } from "./ipv4.ts";
import type { Attachment, NetworkRequest, NetworkSettings, Service } from "./project.ts";
import {
  checkHostName,
  checkName,
  findDeclared,
  findFirstKey,
  findServiceOf,
  isExternal,
  type Scope,
} from "./scope.ts";
import { readNumber } from "./units.ts";

export function readNetwork(service: Tree, scope: Scope): NetworkRequest {
  const mode = findFilled(service, "network_mode");
  const listed = [...readMapping(find(service, "networks"))];
  if (mode && listed.length > 0)
    fail(mode.place, "A service takes either network_mode or networks. Remove one.");
  if (mode) return readNetworkMode(mode, scope);
  if (listed.length === 0) listed.push(["default", { value: null, place: service.place }]);
  const readPriority = (tree: Tree): number =>
    String(find(tree, "priority")?.value).startsWith("-") ? -1 : (readKey(tree, "priority", readNumber) ?? 0);
  listed.sort(([a, treeA], [b, treeB]) => readPriority(treeB) - readPriority(treeA) || (a < b ? -1 : 1));
  const attachments = listed.map(([key, tree]) => readAttachment(key, tree, scope));
  return {
    type: "own",
    attachments: [...new Map(attachments.map((item) => [item.network.name, item])).values()],
  };
}

function readNetworkMode(tree: Tree, scope: Scope): NetworkRequest {
  const mode = readText(tree);
  const { place } = tree;
  if (mode === "none") return { type: "own", attachments: [] };
  if (mode === "host") {
    scope.notify(
      place,
      "The host's network cannot be reached. Services in this mode share a loopback with each other only.",
    );
    return { type: "host" };
  }
  if (/^(service|container):/.test(mode))
    return { type: "service", service: findServiceOf(mode, place, scope) };
  if (mode !== "bridge" && mode !== "default") failExpecting(tree, "bridge, host, none or service:NAME");
  const network = readNetworkSettings("bridge", find(scope.root, "networks", "bridge"), scope);
  return { type: "own", attachments: [{ network, aliases: [], place }] };
}

function readAttachment(key: string, tree: Tree, scope: Scope): Attachment {
  const { place } = tree;
  if (key !== "default") findDeclared("networks", key, place, scope);
  const name = checkName(findFirstKey("networks", key, scope), place);
  const address = findFilled(tree, "ipv4_address");
  return {
    network: readNetworkSettings(name, find(scope.root, "networks", name), scope),
    aliases: readList(find(tree, "aliases")).map((alias) => checkHostName(readText(alias), alias.place)),
    address: address && { value: readAddress(address), place: address.place },
    place,
  };
}

function readNetworkSettings(name: string, declaration: Tree | undefined, scope: Scope): NetworkSettings {
  const settings: NetworkSettings = { name, external: isExternal(declaration), reserved: [] };
  if (!declaration) return settings;
  const given = findFilled(declaration, "name");
  settings.given_name = given && checkHostName(readText(given), given.place);
  if (settings.external)
    scope.notify(declaration.place, "An external network holds only this project's containers here.");
  // Every network is internal here, so the value only has to be valid.
  readKey(declaration, "internal", readBoolean);
  const driver = findFilled(declaration, "driver");
  if (driver && readText(driver) !== "bridge")
    scope.notify(driver.place, "This has no effect: every network is a plain bridge.");
  for (const [text, pool] of readMapping(find(declaration, "ipam", "config"))) {
    const subnet = findFilled(pool, "subnet");
    if (!subnet || text.includes(":") || settings.subnet) {
      scope.notify(pool.place, "This entry has no effect: a network has one subnet, its first IPv4 one.");
      continue;
    }
    settings.subnet = { value: readSubnet(subnet), place: subnet.place };
    const range = findFilled(pool, "ip_range");
    settings.range = range && readSubnet(range);
    if (range && !overlaps(readSubnet(range), settings.subnet.value)) {
      fail(
        range.place,
        `The range lies outside the subnet. Choose a part of ${formatSubnet(settings.subnet.value)}.`,
      );
    }
    const reserved = [findFilled(pool, "gateway"), ...readMapping(find(pool, "aux_addresses")).values()];
    settings.reserved = reserved.flatMap((tree) => (tree ? [readAddress(tree)] : []));
  }
  return settings;
}

function isDnsPort(port: Tree): boolean {
  const target = port.value instanceof Map ? find(port, "target") : port;
  return typeof target?.value === "string" && /(^|:)53(\/\w+)?$/.test(target.value);
}

export function readResolver(
  service: Tree,
  scope: Scope,
): Pick<Service, "dns_search" | "dns_opt" | "serves_dns"> {
  const readWords = (key: string): string[] => [
    ...new Set(readList(find(service, key)).map((tree) => checkHostName(readText(tree), tree.place))),
  ];
  const port = ["ports", "expose"].flatMap((key) => readList(find(service, key))).find(isDnsPort);
  if (port)
    scope.notify(
      port.place,
      "Port 53 is left free for this service, so it finds other containers through /etc/hosts only.",
    );
  return {
    // A lone dot asks for no search domain.
    dns_search: readWords("dns_search").filter((domain) => domain !== "."),
    dns_opt: readWords("dns_opt"),
    serves_dns: port !== undefined,
  };
}

export function readExtraHosts(service: Tree, scope: Scope): Service["extra_hosts"] {
  return readList(find(service, "extra_hosts")).flatMap((tree) => {
    const [, name, addresses] =
      /^([^=:]+)[=:](.+)$/.exec(readText(tree)) ?? failExpecting(tree, "NAME=ADDRESS");
    return addresses.split(",").map((written) => {
      const address = written.trim().replace(/^\[(.*)\]$/, "$1");
      if (address === "host-gateway")
        scope.notify(
          tree.place,
          `The host cannot be reached: ${name} gets an address where nothing answers.`,
        );
      else if (!isIP(address))
        fail(tree.place, `${quote(address)} is not an IP address. Write NAME=ADDRESS, as in db=10.0.0.5.`);
      return { name: checkHostName(name, tree.place), address };
    });
  });
}
