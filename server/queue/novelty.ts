// Each rollout reports all the code that it ran, which is most of what it has to say. A search needs only what is
// new, so a worker leaves out what it has told the same coordinator before.
import type { Observation } from "../explore/observations.ts";

/** Gives a function that removes from observations the code and the edges that it has been given before. */
export function createNoveltyFilter(): (observations: Observation[]) => Observation[] {
  const code = new Map<number, number>();
  const modules = new Map<string, Set<number>>();

  function filterWords(words: number[]): number[] {
    const news: number[] = [];
    for (let at = 0; at < words.length; at += 2) {
      const known = code.get(words[at]) ?? 0;
      if ((words[at + 1] & ~known) === 0) continue;
      code.set(words[at], known | words[at + 1]);
      news.push(words[at], words[at + 1]);
    }
    return news;
  }

  function filterEdges(module: string, edges: number[]): number[] {
    const known = modules.get(module) ?? new Set();
    modules.set(module, known);
    return edges.filter((edge) => !known.has(edge) && known.add(edge));
  }

  return (observations) =>
    observations.flatMap((seen): Observation[] => {
      if (seen.is === "code") {
        const words = filterWords(seen.words);
        return words.length > 0 ? [{ ...seen, words }] : [];
      }
      if (seen.is !== "coverage") return [seen];
      const edges = filterEdges(seen.module, seen.edges);
      return edges.length > 0 ? [{ ...seen, edges }] : [];
    });
}
