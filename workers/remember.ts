import { LRUCache } from "lru-cache";
import { operations } from "../protocol/operations.ts";
import type { Backend } from "./backend.ts";

/** The size of each of the two caches, in characters of JSON. */
const MAX_CACHE_CHARACTERS = 32 << 20;

/**
 * Answers a repeated call from memory if its result is permanent. Each caller gets its own copy of the result.
 * An evictable result is asked for every time, because asking is what makes the server restore what it deleted.
 */
export function rememberResults(backend: Backend, capacity: number = MAX_CACHE_CHARACTERS): Backend {
  const createCache = () =>
    new LRUCache<string, string>({
      maxSize: capacity,
      sizeCalculation: (json, key) => key.length + json.length,
    });
  // Bulky results have their own cache, so that they never push out the many small ones.
  const [smallResults, bulkyResults] = [createCache(), createCache()];
  return {
    call(name, args) {
      const { lifetime, bulky } = operations[name];
      if (lifetime !== "permanent") return backend.call(name, args);
      const cache = bulky ? bulkyResults : smallResults;
      const key = `${name} ${JSON.stringify(args)}`;
      const known = cache.get(key);
      if (known !== undefined) return JSON.parse(known);
      const result = backend.call(name, args);
      cache.set(key, JSON.stringify(result));
      return result;
    },
  };
}
