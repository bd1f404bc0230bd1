import { InvalidArgumentError, Option } from "commander";
import { parseBytes } from "../compose/project/units.ts";

export function parseInteger(max: number, min = 0): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

export function parseSeconds(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number of seconds.");
}

const SECONDS_PER_UNIT: Record<string, number> = { s: 1, m: 60, h: 3600 };

/** Gives the seconds in a text such as `1h30m`. A last number without a unit counts as seconds. */
export function parseDuration(text: string): number {
  const spelt = /\d$/.test(text) ? `${text}s` : text;
  if (!/^(\d+(\.\d+)?[smh])+$/.test(spelt))
    throw new InvalidArgumentError("Give a duration such as 90s, 10m or 1h30m.");
  return [...spelt.matchAll(/([\d.]+)(.)/g)].reduce(
    (sum, [, amount, unit]) => sum + Number(amount) * SECONDS_PER_UNIT[unit],
    0,
  );
}

export function parseSize(text: string): number {
  const bytes = parseBytes(text);
  if (bytes !== undefined) return bytes;
  throw new InvalidArgumentError("Give a size such as 0, 500m or 20g.");
}

/** The session checks the address, since commander's error would print it with its password. */
export function queueOption(
  description = "have the workers of this Redis or Valkey run the rollouts",
): Option {
  return new Option("--queue <url>", description).env("MULTIVERSE_QUEUE");
}
