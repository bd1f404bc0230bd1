import { sha256 } from "../host/cache.ts";

/** The director's source of random numbers. Each is a hash of `key` and `draws`. */
export interface Random {
  /** Made from the seed and every reseed since. */
  key: string;
  /** How many numbers have been drawn with this key. */
  draws: number;
}

export function mixIn({ key }: Random, bytes: string): Random {
  return { key: sha256(`${key} ${bytes}`).slice(0, 16), draws: 0 };
}

/** The next random number: at least 0, and less than 1. */
export function draw(random: Random): number {
  return Number.parseInt(sha256(`${random.key} ${random.draws++}`).slice(0, 12), 16) / 2 ** 48;
}

/** Uses one random number even if `items` is empty, and then gives undefined. */
export function pickFrom<Item>(random: Random, items: readonly Item[]): Item {
  return items[Math.floor(draw(random) * items.length)];
}

/** A random wait in nanoseconds: a whole number of milliseconds, spread evenly up to twice the mean. */
export function drawGap(random: Random, meanSeconds: number): number {
  return Math.ceil(draw(random) * 2000 * meanSeconds) * 1e6;
}
