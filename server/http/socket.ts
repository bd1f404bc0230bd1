import { upgradeWebSocket } from "@hono/node-server";
import type { MiddlewareHandler } from "hono";
import type { RawData, WebSocket } from "ws";
import type { z } from "zod";

/** Makes a socket an ordinary route, so that the gate checks it like any other request. */
export function socketRoute(serve: (socket: WebSocket) => void): MiddlewareHandler {
  return upgradeWebSocket(() => ({
    onOpen: (_event, context) => serve(context.raw as unknown as WebSocket),
    // A socket that fails also emits "close", and the listeners for that event clean up.
    onError() {},
  }));
}

/** Parses a JSON message. If the message does not fit the schema, closes the socket and gives undefined. */
export function parseMessage<Message>(
  socket: WebSocket,
  data: RawData,
  schema: z.ZodType<Message>,
): Message | undefined {
  try {
    return schema.parse(JSON.parse(data.toString()));
  } catch {
    socket.close(1008, "Unknown message. Reload the page.");
    return undefined;
  }
}
