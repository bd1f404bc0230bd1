import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { Readable } from "node:stream";
import type { Context } from "hono";

/** Streams a file, so that its size does not matter. */
export async function sendFile(c: Context, path: string, headers: Record<string, string>): Promise<Response> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats?.isFile()) return c.notFound();
  const all = { ...headers, "Content-Length": String(stats.size) };
  if (c.req.method === "HEAD") return c.body(null, 200, all);
  return c.body(Readable.toWeb(createReadStream(path)) as ReadableStream, 200, all);
}

/** A file's name and content come from the untrusted guest, so the browser must save the file and never display it. */
export function downloadHeaders(name: string): Record<string, string> {
  const encoded = [...Buffer.from(name)].map((byte) => `%${byte.toString(16).padStart(2, "0")}`).join("");
  return {
    "Content-Type": "application/octet-stream",
    "Content-Disposition": `attachment; filename*=UTF-8''${encoded}`,
  };
}
