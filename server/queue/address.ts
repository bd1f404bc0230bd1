import { MultiverseError } from "../../protocol/errors.ts";

/** Where Redis or Valkey listens. */
export interface Address {
  /** What ioredis takes: a URL, or the path of a socket with its options as a query. */
  target: string;
  /** The address without its password, for messages. */
  name: string;
}

const EXAMPLES = "redis://HOST:6379, rediss://:PASSWORD@HOST:6379/DATABASE or unix:///PATH";

/** Reads the value of `--queue`. An error does not repeat the text, which may hold a password. */
export function parseAddress(text: string): Address {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "unix:" && url.host === "" && /^\/./.test(url.pathname))
    return { target: url.pathname + url.search, name: `unix://${url.pathname}` };
  if (url && /^rediss?:$/.test(url.protocol) && url.hostname && /^(\/\d*)?$/.test(url.pathname))
    return { target: url.href, name: `${url.protocol}//${url.host}${url.pathname}` };
  throw new MultiverseError(
    "input",
    `--queue or MULTIVERSE_QUEUE is not the address of a Redis or Valkey. Give one such as ${EXAMPLES}.`,
  );
}
