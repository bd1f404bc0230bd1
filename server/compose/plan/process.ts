import type { Image } from "../../image/image.ts";
import { fail, quote } from "../files/place.ts";
import { parseSignal } from "../project/linux.ts";
import type { Service } from "../project/project.ts";
import type { HealthCheck } from "../system.ts";

type Config = Image["config"];

const defaultPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/** As in the Docker engine, a service that sets its own entrypoint discards the image's command. */
export function planArgv(service: Service, config: Config): string[] {
  const entrypoint = service.entrypoint ?? config.entrypoint;
  const inherited = service.entrypoint?.length ? [] : config.cmd;
  const command = service.command?.length ? service.command : inherited;
  const argv = entrypoint.length === 1 && entrypoint[0] === "" ? command : [...entrypoint, ...command];
  return argv[0]
    ? argv
    : fail(service.place, 'Neither the service nor its image says what to run. Add "command".');
}

export function planEnv(
  service: Service,
  config: Config,
  hostname: string,
  home: string,
  hasTerminal = false,
): Record<string, string> {
  const env = new Map([
    ["PATH", defaultPath],
    ["HOSTNAME", hostname],
  ]);
  if (hasTerminal) env.set("TERM", "xterm");
  for (const pair of config.env) {
    const at = pair.indexOf("=");
    if (at > 0) env.set(pair.slice(0, at), pair.slice(at + 1));
  }
  for (const [name, value] of service.environment) {
    if (value === undefined) env.delete(name);
    else env.set(name, value);
  }
  if (!env.has("PATH")) env.set("PATH", defaultPath);
  if (!env.has("HOSTNAME")) env.set("HOSTNAME", hostname);
  if (!env.get("HOME")) env.set("HOME", home);
  // Sorted, so that reordering lines in a file does not start another multiverse.
  return Object.fromEntries([...env].sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function planHealthcheck(
  { healthcheck: own }: Service,
  { healthcheck: image }: Config,
): HealthCheck | undefined {
  const [kind, ...words] = own.test.length > 0 ? own.test : (image?.test ?? []);
  if (kind !== "CMD" && kind !== "CMD-SHELL") return undefined;
  return {
    argv: kind === "CMD" ? words : ["/bin/sh", "-c", ...words],
    interval: own.interval || image?.interval || 30,
    timeout: own.timeout || image?.timeout || 30,
    retries: own.retries || image?.retries || 3,
    start_period: own.start_period || image?.start_period || 0,
    start_interval: own.start_interval || image?.start_interval || 5,
  };
}

export function planStopSignal(service: Service, config: Config): number {
  const name = config.stop_signal || "SIGTERM";
  return (
    service.stop_signal ??
    parseSignal(name) ??
    fail(service.image.place, `The image's stop signal ${quote(name)} is unknown. Set "stop_signal".`)
  );
}
