// Files reach workers through Redis, by digest, so a worker needs no other connection. The coordinator posts a few
// chunks when a worker asks for them, and Redis never holds more than a window of a large image.
import { open } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Task } from "../host/task.ts";
import type { Blob } from "../share/finding.ts";
import { type Member, PREFIX } from "./member.ts";
import type { ToCoordinator } from "./messages.ts";

const CHUNK_BYTES = 4 << 20;
const CHUNKS_PER_WANT = 4;
/** The most chunks that one coordinator has in Redis, and how long each stays. */
const WINDOW = { chunks: 32, seconds: 60 };
const POLL_MS = 10;
const ASK_AGAIN_MS = 2000;

export type BlobFile = Blob & { path: string };

function nameChunk(digest: string, index: number): string {
  return `${PREFIX}:chunk:${digest}:${index}`;
}

export interface BlobServer {
  /** Posts chunks of one of the files. A digest that is not among them is ignored. */
  serve(digest: string, index: number): Promise<void>;
  /** Takes every chunk out of Redis, since images may hold secrets. */
  clear(): void;
}

export function serveBlobs({ redis }: Pick<Member<unknown>, "redis">, files: BlobFile[]): BlobServer {
  const remove = (_: true, key: string): void => void redis.unlink(key).catch(() => {});
  const posted = new LRUCache<string, true>({ max: WINDOW.chunks, dispose: remove, noDisposeOnSet: true });
  const posting = new Set<string>();

  async function post({ path, size }: BlobFile, key: string, position: number): Promise<void> {
    if (await redis.exists(key)) return;
    const file = await open(path);
    const buffer = Buffer.alloc(Math.min(CHUNK_BYTES, size - position));
    await file.read({ buffer, position }).finally(() => file.close());
    posted.set(key, true);
    await redis.set(key, buffer, "EX", WINDOW.seconds);
  }

  return {
    async serve(digest, first) {
      const file = files.find((one) => one.digest === digest);
      if (!file) return;
      for (let index = first; index < Math.min(first + CHUNKS_PER_WANT, file.size / CHUNK_BYTES); index++) {
        const key = nameChunk(digest, index);
        if (posting.has(key)) continue;
        posting.add(key);
        await post(file, key, index * CHUNK_BYTES).finally(() => posting.delete(key));
      }
    },
    clear: () => posted.clear(),
  };
}

/** Yields the bytes of a blob that the coordinator called `from` serves. The caller checks the digest. */
export async function* readBlob(
  member: Member<ToCoordinator>,
  from: string,
  { digest, size }: Blob,
  { signal }: Task,
): AsyncGenerator<Buffer> {
  for (let index = 0; index < size / CHUNK_BYTES; index++) {
    let chunk: Buffer | null = null;
    for (let polls = 0; !chunk; polls++) {
      if (polls > 0) await sleep(POLL_MS, undefined, { signal });
      chunk = await member.redis.getBuffer(nameChunk(digest, index));
      if (!chunk && (polls * POLL_MS) % ASK_AGAIN_MS === 0) await member.send(from, { want: digest, index });
    }
    yield chunk;
  }
}
