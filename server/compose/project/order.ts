import { fail, quote } from "../files/place.ts";
import { suggest } from "../files/suggest.ts";
import type { Service } from "./project.ts";

/** Puts each service after its dependencies, and otherwise keeps the order of the files. */
export function orderServices(services: Service[], declared: string[]): Service[] {
  const byName = new Map(services.map((service) => [service.name, service]));
  const ordered = new Set<Service>();

  function add(service: Service, path: string[]): void {
    if (ordered.has(service)) return;
    for (const { service: name, required, place } of service.depends_on) {
      const dependency = byName.get(name);
      if (path.includes(name)) {
        const cycle = [...path.slice(path.indexOf(name)), name].join(" → ");
        fail(place, `Services depend on each other in a cycle: ${cycle}. Remove one of these dependencies.`);
      }
      if (dependency) add(dependency, [...path, name]);
      else if (!declared.includes(name))
        fail(place, `There is no service ${quote(name)}. ${suggest(name, declared)}`);
      else if (required)
        fail(
          place,
          `The service ${quote(name)} is in no active profile. Add its profile to COMPOSE_PROFILES, or depend on it with "required: false".`,
        );
    }
    ordered.add(service);
  }

  for (const service of services) add(service, [service.name]);
  return [...ordered];
}
