import { type ReadEvents, readRange } from "../../../display/events.ts";
import type { HistoryEvent, MomentRef, TimelineInfo } from "../../../protocol/history.ts";

const EVENTS_PER_READ = 1000;

export interface Side {
  total: number;
  read: ReadEvents;
}

/**
 * Whether two events have the same source, text and fields. Times are ignored, because any input shifts later times
 * a little.
 */
export function isAlike(a: HistoryEvent | undefined, b: HistoryEvent | undefined): boolean {
  const toKey = ({ source, output_text, fields }: HistoryEvent): string =>
    JSON.stringify([source.name, source.container, source.stream, source.path, output_text, fields]);
  return a !== undefined && b !== undefined && toKey(a) === toKey(b);
}

/**
 * Gives the first position at which two lists of events differ or one of them ends, or undefined if they are alike.
 * The first `shared` events are known to be the same, and are not read.
 */
export async function findDifference(
  a: Side,
  b: Side,
  shared: number,
  signal?: AbortSignal,
): Promise<number | undefined> {
  const common = Math.min(a.total, b.total);
  for (let offset = shared; offset < common; offset += EVENTS_PER_READ) {
    signal?.throwIfAborted();
    const count = Math.min(EVENTS_PER_READ, common - offset);
    const [left, right] = await Promise.all([a, b].map((side) => readRange(side.read, offset, count)));
    const index = left.findIndex((event, at) => !isAlike(event, right[at]));
    if (index >= 0) return offset + index;
  }
  return a.total === b.total ? undefined : common;
}

/** A piece of a line, and whether the line that it is compared with lacks it. */
export interface Piece {
  text: string;
  differs: boolean;
}

/** Beyond this many words, comparing two lines would take too long, and the rest counts as one word. */
const MAX_WORDS = 200;

function splitWords(text: string): string[] {
  const words = text.match(/[\p{L}\p{N}_]+|\s+|./gsu) ?? [];
  return words.length > MAX_WORDS ? [...words.slice(0, MAX_WORDS), words.slice(MAX_WORDS).join("")] : words;
}

/** Splits two lines into pieces, and marks those outside the longest run of words that the lines share in order. */
export function compareWords(left: string, right: string): [Piece[], Piece[]] {
  const [a, b] = [splitWords(left), splitWords(right)];
  // `shared[i][j]` counts the words that `a` from `i` on and `b` from `j` on share.
  const shared = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--)
      shared[i][j] = a[i] === b[j] ? shared[i + 1][j + 1] + 1 : Math.max(shared[i + 1][j], shared[i][j + 1]);
  }
  const sides: [Piece[], Piece[]] = [[], []];
  function append(pieces: Piece[], text: string, differs: boolean): void {
    const last = pieces.at(-1);
    if (last?.differs === differs) last.text += text;
    else pieces.push({ text, differs });
  }
  for (let [i, j] = [0, 0]; i < a.length || j < b.length; ) {
    if (a[i] === b[j]) {
      append(sides[0], a[i++], false);
      append(sides[1], b[j++], false);
    } else if (j === b.length || (i < a.length && shared[i + 1][j] >= shared[i][j + 1]))
      append(sides[0], a[i++], true);
    else append(sides[1], b[j++], true);
  }
  return sides;
}

/** Finds the command with which the history of `tip` leaves `fork`, if it leaves with one. Gives its process id. */
export function findForkCommand(timelines: TimelineInfo[], fork: MomentRef, tip: MomentRef): string[] {
  const byHash = new Map(timelines.map((info) => [info.input_hash, info]));
  let info = byHash.get(tip.input_hash);
  while (info?.from && info.from.input_hash !== fork.input_hash) info = byHash.get(info.from.input_hash);
  return info?.input.type === "command" && info.from?.id === fork.id ? [info.input_hash] : [];
}
