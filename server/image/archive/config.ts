import { z } from "zod";
import type { ImageConfig } from "../image.ts";

const text = z.string().nullish();
const texts = z.array(z.string()).nullish();
const number = z.number().nullish();

/** The image configuration of the OCI specification, with Docker's additions. */
export const configFile = z.object({
  architecture: text,
  variant: text,
  os: text,
  rootfs: z.object({ diff_ids: texts }).nullish(),
  config: z
    .object({
      Entrypoint: texts,
      Cmd: texts,
      Env: texts,
      User: text,
      WorkingDir: text,
      StopSignal: text,
      Volumes: z.record(z.string(), z.unknown()).nullish(),
      Healthcheck: z
        .object({
          Test: texts,
          Interval: number,
          Timeout: number,
          Retries: number,
          StartPeriod: number,
          StartInterval: number,
        })
        .nullish(),
    })
    .nullish(),
});

export type ConfigFile = z.infer<typeof configFile>;

/** Docker writes zero to mean the default, so zero becomes undefined. */
function toSeconds(nanoseconds: number | null | undefined): number | undefined {
  return nanoseconds ? nanoseconds / 1e9 : undefined;
}

export function parseConfig({ config }: ConfigFile): ImageConfig {
  const check = config?.Healthcheck;
  return {
    entrypoint: config?.Entrypoint ?? [],
    cmd: config?.Cmd ?? [],
    env: config?.Env ?? [],
    user: config?.User ?? "",
    working_dir: config?.WorkingDir ?? "",
    volumes: Object.keys(config?.Volumes ?? {}).sort(),
    stop_signal: config?.StopSignal || undefined,
    healthcheck: check?.Test?.length
      ? {
          test: check.Test,
          interval: toSeconds(check.Interval),
          timeout: toSeconds(check.Timeout),
          retries: check.Retries || undefined,
          start_period: toSeconds(check.StartPeriod),
          start_interval: toSeconds(check.StartInterval),
        }
      : undefined,
  };
}
