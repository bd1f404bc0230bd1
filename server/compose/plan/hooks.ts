import type { Image } from "../../image/image.ts";
import { capabilityNames } from "../project/linux.ts";
import type { HookRequest, Service } from "../project/project.ts";
import type { Container, Hook } from "../system.ts";
import { planEnv } from "./process.ts";
import { findUser } from "./user.ts";

/** As with `docker exec`, a hook takes from its container whatever it does not set. */
export function planHooks(
  requests: HookRequest[],
  service: Service,
  image: Image,
  { hostname, working_dir }: Pick<Container, "hostname" | "working_dir">,
): Hook[] | undefined {
  if (requests.length === 0) return undefined;
  return requests.map((hook) => {
    const { home, ...user } = findUser({ ...service, user: hook.user ?? service.user }, image);
    const environment = new Map([...service.environment, ...hook.environment]);
    return {
      argv: hook.argv,
      env: planEnv({ ...service, environment }, image.config, hostname, home),
      working_dir: hook.working_dir ?? working_dir,
      user,
      capabilities: hook.privileged ? [...capabilityNames.keys()] : service.settings.capabilities,
    };
  });
}
