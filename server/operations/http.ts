import { type ClientRequest, type IncomingMessage, request as startRequest } from "node:http";
import { setImmediate as settle } from "node:timers/promises";
import { brotliDecompressSync, unzipSync } from "node:zlib";
import { MultiverseError } from "../../protocol/errors.ts";
import { type Arguments, MAX_CONTENT_BYTES, type Results } from "../../protocol/operations.ts";
import type { Task } from "../host/task.ts";
import { addSeconds, type Engine } from "../replay/travel.ts";
import { describeMoment, requireMoment } from "../store/moments.ts";
import { listPorts } from "./ports.ts";
import { ConnectionRefused, openTunnel, type Tunnel } from "./tunnel.ts";

type Answer = Omit<Results["http"], "moment">;

/** The wait between two looks at the answer doubles from the first to the longest, in virtual seconds. */
const FIRST_WAIT = 0.02;
const LONGEST_WAIT = 1;

const DECODERS = new Map([
  ["gzip", unzipSync],
  ["deflate", unzipSync],
  ["br", brotliDecompressSync],
]);

/** Starts a request over a tunnel. The parser is lenient, as curl's is, since small servers often end lines with a bare LF. */
export function requestThrough(
  tunnel: Pick<Tunnel, "connect">,
  head: { method?: string; path?: string; headers: Record<string, string | string[] | undefined> },
): ClientRequest {
  return startRequest({
    ...head,
    createConnection: tunnel.connect,
    insecureHTTPParser: true,
    maxHeaderSize: 1 << 20,
  });
}

/** The bytes sent are an input, so every header is set here and none is left to Node's version. */
function sendRequest(tunnel: Tunnel, args: Arguments<"http">): ClientRequest {
  const body = Buffer.from(args.base64 ?? "", "base64");
  const hasLength = args.base64 !== undefined || !["GET", "HEAD"].includes(args.method);
  const isGiven = (name: string): boolean =>
    Object.keys(args.headers).some((own) => own.toLowerCase() === name);
  const headers = {
    ...(!isGiven("host") && { Host: `localhost:${args.port}` }),
    ...(!isGiven("connection") && { Connection: "close" }),
    ...(hasLength &&
      !isGiven("content-length") &&
      !isGiven("transfer-encoding") && { "Content-Length": `${body.length}` }),
    ...args.headers,
  };
  try {
    const path = args.path.replace(/[^!-~]/gu, encodeURIComponent);
    return requestThrough(tunnel, { method: args.method, path, headers }).end(body);
  } catch (error) {
    throw new MultiverseError("input", `That is not a valid HTTP request: ${(error as Error).message}.`);
  }
}

async function readAnswer(request: ClientRequest): Promise<Answer> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request.on("response", resolve).on("error", reject);
    request.on("close", () => reject(new Error("it switched to another protocol")));
  });
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_CONTENT_BYTES)
      throw new Error(`its body is over the limit of ${MAX_CONTENT_BYTES >> 20} MiB`);
    chunks.push(chunk);
  }
  const headers = Object.entries(response.headersDistinct).map(([name, values = []]) => [
    name,
    values.join(", "),
  ]);
  const decode = size > 0 ? DECODERS.get(response.headers["content-encoding"] ?? "") : undefined;
  const body = Buffer.concat(chunks);
  return {
    status: response.statusCode ?? 0,
    headers: Object.fromEntries(headers),
    base64: (decode?.(body, { maxOutputLength: MAX_CONTENT_BYTES }) ?? body).toString("base64"),
  };
}

/** Says why a request got no answer, as a clause without a full stop. */
export function explainNoAnswer(error: NodeJS.ErrnoException): string {
  if (error.code?.startsWith("HPE_")) return "what it sent is not HTTP. Check the port; TLS is not supported";
  if (error.code === "ECONNRESET")
    return "it closed the connection too early. Look at its log, and check the port";
  return error.message;
}

async function explainFailure(engine: Engine, tunnel: Tunnel, error: Error, task: Task): Promise<string> {
  const { container, port, at } = tunnel;
  if (!(error instanceof ConnectionRefused))
    return `Port ${port} of "${container}" gave no answer: ${explainNoAnswer(error)}.`;
  const ports = (await listPorts(engine, at, task)).filter((one) => one.container === container);
  const remedy =
    ports.length > 0
      ? `It listens on ${ports.map((one) => one.port).join(", ")}`
      : "Wait until its server has started";
  return `At this moment ${error.message}. ${remedy}.`;
}

/** Sends one HTTP request to a container, and gives the answer with the moment by which the connection has ended. */
export async function callHttp(
  engine: Engine,
  args: Arguments<"http">,
  task: Task,
): Promise<Results["http"]> {
  const from = requireMoment(engine.store, args.moment);
  const deadline = addSeconds(from, args.timeout);
  const tunnel = openTunnel(engine, from, args);
  const request = sendRequest(tunnel, args);
  const outcome: { answer?: Answer; error?: Error } = {};
  readAnswer(request).then(
    (answer) => Object.assign(outcome, { answer }),
    (error) => Object.assign(outcome, { error }),
  );
  try {
    for (let seconds = FIRST_WAIT; ; seconds = Math.min(2 * seconds, LONGEST_WAIT)) {
      // Node's parser takes in all that has arrived before this resolves, so the host's timing decides nothing.
      await settle();
      const { answer, error } = outcome;
      if (error) throw new MultiverseError("input", await explainFailure(engine, tunnel, error, task));
      if (answer && !tunnel.isBusy()) return { moment: describeMoment(tunnel.at), ...answer };
      if (answer) request.destroy();
      else if (tunnel.at.ns > deadline) {
        throw new MultiverseError(
          "timeout",
          `Port ${args.port} of "${tunnel.container}" had not finished its answer after ${args.timeout} s of virtual ` +
            "time, so the branch stays where it was. Give the call a longer timeout.",
        );
      }
      await tunnel.advance(
        answer ? FIRST_WAIT : Math.min(seconds, (deadline + 1 - tunnel.at.ns) / 1e9),
        task,
      );
    }
  } finally {
    request.destroy();
  }
}
