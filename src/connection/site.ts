import type { SiteMessage, SiteRequest } from "../../protocol/http-sockets.ts";
import { openSocket } from "./token.ts";

export type SiteEvent =
  Exclude<SiteMessage, { type: "open" }> | { type: "open"; url: string } | { type: "closed" };

/** Has the server open a container's port to this browser. Returns a function that closes it. */
export function connectSite(request: SiteRequest, onEvent: (event: SiteEvent) => void): () => void {
  const socket = openSocket("site");
  socket.onopen = () => socket.send(JSON.stringify(request));
  socket.onmessage = ({ data }) => {
    const message: SiteMessage = JSON.parse(data);
    if (message.type !== "open") return onEvent(message);
    // Behind a tunnel, only the page knows at which port the browser reaches the server.
    const url = new URL(message.path, location.origin);
    url.hostname = message.hostname;
    onEvent({ type: "open", url: url.href });
  };
  socket.onclose = () => onEvent({ type: "closed" });
  return () => {
    socket.onmessage = socket.onclose = null;
    socket.close();
  };
}
