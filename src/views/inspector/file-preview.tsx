import type { JSX } from "preact";
import { showControls } from "../../../display/ansi.ts";
import { formatBytes } from "../../../display/format.ts";
import type { FileRef } from "../../../protocol/history.ts";
import { call } from "../../connection/operations.ts";
import { useLoaded } from "../../widgets/hooks.ts";
import { Failed, Waiting } from "../../widgets/states.tsx";

/** How much of a text file the preview shows. */
const TEXT_BYTES = 64 << 10;
/** How much of a binary file the preview shows. */
const HEX_BYTES = 512;

function toHexDump(bytes: Uint8Array): string {
  const rows: string[] = [];
  for (let offset = 0; offset < bytes.length; offset += 16) {
    const row = [...bytes.subarray(offset, offset + 16)];
    const hex = row.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
    const text = row.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : ".")).join("");
    rows.push(`${offset.toString(16).padStart(4, "0")}  ${hex.padEnd(47)}  ${text}`);
  }
  return rows.join("\n");
}

async function readPreview({ id, size }: FileRef): Promise<{ text: string; shownBytes: number }> {
  const { base64 } = await call("read_file", { id, offset: 0, length: Math.min(size, TEXT_BYTES) });
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  // With `stream`, a character that the size limit cuts in two is dropped, and does not make the file look binary.
  const text = new TextDecoder().decode(bytes, { stream: true });
  if (text.includes("\0") || text.includes("\ufffd"))
    return { text: toHexDump(bytes.subarray(0, HEX_BYTES)), shownBytes: HEX_BYTES };
  return { text: showControls(text.replaceAll("\r\n", "\n")), shownBytes: TEXT_BYTES };
}

export function FilePreview({ file }: { file: FileRef }): JSX.Element {
  const { value, failure, retry } = useLoaded(file.id, () => readPreview(file));
  if (failure) return <Failed failure={failure} retry={retry} />;
  if (!value) return <Waiting>Reading the file</Waiting>;
  return (
    <div class="preview">
      <pre>{value.text}</pre>
      {file.size === 0 && <p class="muted">This file is empty.</p>}
      {file.size > value.shownBytes && (
        <p class="muted">The first {formatBytes(value.shownBytes)}. Download the file for the rest.</p>
      )}
    </div>
  );
}
