import { createInterface } from "node:readline";
import { addAbortSignal, type Readable } from "node:stream";
import type { Task } from "../../host/task.ts";

/** One line of the engine's report on a pull or a build. */
export interface Message {
  id?: string;
  status?: string;
  stream?: string;
  progressDetail?: { current?: number; total?: number };
  aux?: { ID?: string };
  error?: string;
  errorDetail?: { message?: string };
}

/**
 * Yields the engine's progress messages. The HTTP status was sent before the work began, so a failure arrives
 * as a message too, and is thrown.
 */
export async function* readMessages(stream: NodeJS.ReadableStream, task: Task): AsyncGenerator<Message> {
  const input = task.signal ? addAbortSignal(task.signal, stream as Readable) : (stream as Readable);
  try {
    for await (const line of createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY })) {
      if (!line.trim()) continue;
      const message: Message = JSON.parse(line);
      const failure = message.errorDetail?.message ?? message.error;
      if (failure) throw new Error(failure);
      yield message;
    }
  } finally {
    input.destroy();
  }
}

/** Returns the engine's error message without the prefix that dockerode adds. */
export function describeFailure(error: unknown): string {
  return (error as Error).message
    .replace(/^\(HTTP code \d+\) .*? - /, "")
    .trim()
    .replace(/\.$/, "");
}
