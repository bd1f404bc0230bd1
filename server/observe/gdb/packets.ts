// The framing of gdb's remote protocol. A packet is a string with one character for each byte.
import type { Duplex } from "node:stream";

/** The longest packet that gdb may send, and about the longest that it asks for. */
export const MOST_PACKET_BYTES = 1 << 17;
const INTERRUPT = "\x03";

export interface PacketListener {
  onPacket(packet: string): void;
  /** The user has pressed Ctrl-C. */
  onInterrupt(): void;
}

export function toHexText(text: string): string {
  return Buffer.from(text).toString("hex");
}

export function fromHexText(hex: string): string {
  return Buffer.from(hex, "hex").toString();
}

/** Spells bytes for a reply that carries them as they are, apart from the four that the framing uses. */
export function escapeBytes(bytes: Buffer): string {
  return bytes
    .toString("latin1")
    .replace(/[#$*}]/g, (special) => `}${String.fromCharCode(special.charCodeAt(0) ^ 0x20)}`);
}

export function sendPacket(socket: Duplex, packet: string): void {
  const bytes = Buffer.from(packet, "latin1");
  const sum = bytes.reduce((total, byte) => total + byte, 0) & 255;
  socket.write(`$${packet}#${sum.toString(16).padStart(2, "0")}`, "latin1");
}

/** A local socket loses nothing, so checksums go unchecked, and packets are acknowledged only until gdb waives that. */
export function readPackets(socket: Duplex, { onPacket, onInterrupt }: PacketListener): void {
  let unread = "";
  let acknowledges = true;
  socket.on("data", (chunk: Buffer) => {
    unread += chunk.toString("latin1");
    while (unread.length > 0 && !socket.destroyed) {
      if (unread[0] !== "$") {
        if (unread[0] === INTERRUPT) onInterrupt();
        unread = unread.slice(1);
        continue;
      }
      const end = unread.indexOf("#");
      if (end < 0 || unread.length < end + 3) break;
      const packet = unread.slice(1, end);
      unread = unread.slice(end + 3);
      if (acknowledges) socket.write("+");
      acknowledges &&= packet !== "QStartNoAckMode";
      onPacket(packet);
    }
    if (unread.length > 2 * MOST_PACKET_BYTES) socket.destroy();
  });
}
