import { MultiverseError } from "../../protocol/errors.ts";
import type { FileRef } from "../../protocol/history.ts";
import type { Replies, Reply, RequestBody, RequestName } from "../../protocol/http.ts";
import { findBase } from "./address.ts";
import { findToken } from "./token.ts";

/** The server does not answer, or has restarted and no longer knows this page's token. */
export class Unreachable extends Error {
  /** Whether the server answered, but rejected the token. */
  readonly wasRefused: boolean;

  constructor(wasRefused: boolean) {
    super(
      wasRefused ? "The server has restarted. Open the URL that it printed." : "The server does not answer.",
    );
    this.wasRefused = wasRefused;
  }
}

export function unwrap<Result>(reply: Reply<Result>): Result {
  if ("failure" in reply) throw new MultiverseError(reply.failure.code, reply.failure.message);
  return reply.result;
}

/** Sends an HTTP request, such as one to save a notebook. Operations on the multiverse go through `call`. */
export async function ask<Name extends RequestName>(
  name: Name,
  body: RequestBody<Name>,
): Promise<Replies[Name]> {
  const token = findToken();
  const response = await fetch(`${location.origin}${findBase()}/api/${name}`, {
    method: "POST",
    headers: {
      ...(token !== undefined && { Authorization: `Bearer ${token}` }),
      "Content-Type": "application/json",
    },
    body: JSON.stringify(body),
  }).catch(() => undefined);
  // A proxy answers with these for a server that is away.
  if (!response || [502, 503, 504].includes(response.status)) throw new Unreachable(false);
  if (response.status === 401) throw new Unreachable(true);
  return unwrap(await response.json());
}

export function toDownloadUrl(file: FileRef): string {
  return `${findBase()}/files/${encodeURIComponent(file.id)}?${new URLSearchParams({ name: file.name })}`;
}
