import { InvalidArgumentError } from "commander";
import { parseBytes } from "../system/project/units.ts";

export function parseInteger(most: number, least = 0): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export function parseSeconds(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number of seconds.");
}

const UNITS: Record<string, number> = { s: 1, m: 60, h: 3600 };

export function parseDuration(text: string): number {
  const spelt = /\d$/.test(text) ? `${text}s` : text;
  if (!/^(\d+(\.\d+)?[smh])+$/.test(spelt))
    throw new InvalidArgumentError("Give a duration such as 90s, 10m or 1h30m.");
  return [...spelt.matchAll(/([\d.]+)(.)/g)].reduce(
    (sum, [, amount, unit]) => sum + Number(amount) * UNITS[unit],
    0,
  );
}

export function parseSize(text: string): number {
  const bytes = parseBytes(text);
  if (bytes !== undefined) return bytes;
  throw new InvalidArgumentError("Give a size such as 0, 500m or 20g.");
}
