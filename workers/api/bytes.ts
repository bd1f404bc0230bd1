import type { Reader } from "./arguments.ts";

/** Few enough bytes to pass as the arguments of one call. */
const BYTES_PER_CALL = 1 << 14;

export function encodeBase64(bytes: Uint8Array): string {
  const parts: string[] = [];
  for (let at = 0; at < bytes.length; at += BYTES_PER_CALL)
    parts.push(String.fromCharCode(...bytes.subarray(at, at + BYTES_PER_CALL)));
  return btoa(parts.join(""));
}

export function decodeBase64(base64: string): Uint8Array {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

function isByte(value: unknown): boolean {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) < 256;
}

/** Text becomes UTF-8. */
export const someContent: Reader<Uint8Array> = {
  expected: "a string, or bytes such as those of extract_file(…).bytes()",
  read(value) {
    if (typeof value === "string") return new TextEncoder().encode(value);
    if (value instanceof ArrayBuffer) return new Uint8Array(value);
    if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    return Array.isArray(value) && value.every(isByte) ? Uint8Array.from(value) : undefined;
  },
};
