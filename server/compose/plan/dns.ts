// The names that Docker's DNS server gives each container.
import { formatAddress } from "../project/ipv4.ts";
import type { Project, Service } from "../project/project.ts";
import { ANY_PROJECT, type DnsRecord, findContainerId } from "../system.ts";
import type { Lease } from "./addresses.ts";

/** Stands for the project's name in the answer to a reverse lookup, when that name must stay out of history. */
const UNNAMED_PROJECT = "project";
const SHORT_ID_LENGTH = 12;

export type NamedProject = Pick<Project, "name" | "is_named_by_folder" | "services">;

/** A container with a network namespace of its own. */
export interface Host {
  name: string;
  hostname: string;
  service: Service;
  leases: Lease[];
}

/** Whether a service's settings hold a name such as `shop-db-1` or `shop_default`. */
function usesOwnName({ name, services }: NamedProject): boolean {
  const derived = services.flatMap(({ name: service, network }) => [
    `${name}-${service}-1`,
    ...(network.type === "own" ? network.attachments : []).map((link) => `.${name}_${link.network.name}`),
  ]);
  const settings = services
    .flatMap(({ environment, entrypoint = [], command = [], healthcheck }) => [
      ...environment.values(),
      ...entrypoint,
      ...command,
      ...healthcheck.test,
    ])
    .join("\n");
  return derived.some((text) => settings.includes(text));
}

/**
 * Gives a function that makes a container's record on one network, or its record under a `link` alias.
 * Compose puts the project's name in the names of
 * containers and networks. If that name comes from the folder and the system does not use it, any project's name is
 * accepted in its place, so that renaming the folder does not start a new multiverse.
 */
export function prepareRecords(
  project: NamedProject,
): (host: Host, lease: Lease, link?: string) => DnsRecord {
  const isHidden = project.is_named_by_folder && !usesOwnName(project);
  const prefix = isHidden ? ANY_PROJECT : project.name;
  return ({ name, hostname, service }, { attachment, address }, link) => {
    const record = { container: name, address: formatAddress(address) };
    const { network, aliases } = attachment;
    const given = isHidden ? network.given_name?.replace(project.name, prefix) : network.given_name;
    const suffix = given ?? (network.external ? network.name : `${prefix}_${network.name}`);
    const addSuffixed = (names: string[]): string[] => names.flatMap((own) => [own, `${own}.${suffix}`]);
    const replica = service.containers.indexOf(name) + 1;
    const full = service.container_name ?? `${prefix}-${service.name}-${replica}`;
    const shortId = findContainerId(name).slice(0, SHORT_ID_LENGTH);
    const names = addSuffixed(link ? [link] : [full, service.name, ...aliases, name, hostname, shortId]);
    const reverse = `${full}.${suffix}`.replaceAll(ANY_PROJECT, UNNAMED_PROJECT);
    return { ...record, names: [...new Set([reverse, ...names])] };
  };
}
