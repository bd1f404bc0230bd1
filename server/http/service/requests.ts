// Reading the requests of the runs interface, and writing its lists and streams.
import type { Context } from "hono";
import { z } from "zod";
import { MultiverseError, toFailure } from "../../../protocol/errors.ts";
import type { Lines } from "../../runs/events.ts";

function check<Value>(schema: z.ZodType<Value>, given: unknown): Value {
  const parsed = schema.safeParse(given);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(
    ({ path, message }) => `${path.join(".") || "The body"}: ${message}.`,
  );
  throw new MultiverseError("input", problems.join(" "));
}

export function readQuery<Shape extends z.ZodRawShape>(
  c: Context,
  shape: Shape,
): z.infer<z.ZodObject<Shape>> {
  return check(z.object(shape), c.req.query());
}

/** The content type is ignored, since `curl -d` calls JSON a form. Anything but JSON gives undefined. */
export async function readJson(c: Context): Promise<unknown> {
  const text = await c.req.text();
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export async function readBody<Shape extends z.ZodRawShape>(
  c: Context,
  shape: Shape,
): Promise<z.infer<z.ZodObject<Shape>>> {
  return check(z.object(shape, "Expected a JSON object"), await readJson(c));
}

/** Sends lines of JSON as fast as the client takes them. A failure on the way becomes the last line. */
export function sendLines(c: Context, lines: Lines): Response {
  async function* encode(): AsyncGenerator<Uint8Array> {
    try {
      for await (const page of lines)
        yield Buffer.from(page.map((line) => `${JSON.stringify(line)}\n`).join(""));
    } catch (error) {
      yield Buffer.from(`${JSON.stringify({ error: toFailure(error).message })}\n`);
    }
  }
  const chunks = encode();
  const body = new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: async () => void (await chunks.return(undefined)),
  });
  return c.body(body, 200, { "Content-Type": "application/x-ndjson" });
}
