import type { WebSocket } from "ws";
import { type OperationMessage, operationRequest } from "../../protocol/http-sockets.ts";
import type { SharedCalls } from "../session/shared-calls.ts";
import { parseMessage } from "./socket.ts";

const REPORT_EVERY_MS = 100;

/** Carries one page's operations, and sends the page their progress and every message that is added to `notices`. */
export function serveOperations(socket: WebSocket, calls: SharedCalls, notices: string[]): void {
  const send = (message: OperationMessage): void => socket.send(JSON.stringify(message));
  let lastWork = "[]";
  let noticesSent = 0;

  function report(): void {
    const list = calls.list(socket);
    if (JSON.stringify(list) !== lastWork) send({ type: "work", work: list });
    lastWork = JSON.stringify(list);
    while (noticesSent < notices.length) send({ type: "notice", message: notices[noticesSent++] });
  }

  const timer = setInterval(report, REPORT_EVERY_MS);
  socket.on("message", async (data) => {
    const request = parseMessage(socket, data, operationRequest);
    if (request?.type === "stop") calls.stop(socket, request.name);
    if (request?.type === "cancel") calls.cancel(socket, request.id);
    if (request?.type === "call") {
      const { id, name, args } = request;
      send({ type: "reply", id, ...(await calls.call(socket, name, args, id)) });
    }
    report();
  });
  socket.on("close", () => {
    clearInterval(timer);
    calls.leave(socket);
  });
}
