/** @jsxRuntime automatic */
/** @jsxImportSource preact */
import type { JSX } from "preact";
import type { FileRef } from "../../protocol/history.ts";
import { Card } from "../card.tsx";
import { formatBytes, formatLine } from "../format.ts";
import type { OutputView } from "./view.ts";

interface Props {
  file: FileRef;
  /** How many digits of the file's SHA-256 to show. By default all are shown. */
  hashDigits?: number;
}

/** The name, size and hash of a file, for the head of a card. */
export function FileFacts({ file, hashDigits }: Props): JSX.Element {
  return (
    <>
      <b class="file-name">{formatLine(file.name)}</b>
      <span class="muted">{formatBytes(file.size)}</span>
      <span class="fill muted" title={`SHA-256 ${file.id}`}>
        SHA-256 <code>{hashDigits ? `${file.id.slice(0, hashDigits)}…` : file.id}</code>
      </span>
    </>
  );
}

export const fileView = {
  async loadCard({ file }, loader) {
    const embedded = await loader.embedFile(file);
    const link = "url" in embedded && (
      <a download={formatLine(file.name)} href={embedded.url}>
        Download
      </a>
    );
    return (
      <Card
        head={
          <>
            <FileFacts file={file} />
            {link}
          </>
        }
      >
        {"omission" in embedded && <div class="gap">{embedded.omission}</div>}
      </Card>
    );
  },
  listMoments: () => [],
  toLines({ file }, paths) {
    const saved = paths.length === 0 ? "; --out DIR saves it" : `, saved as ${paths[0]}`;
    return [formatLine(`file ${file.name}, ${formatBytes(file.size)}${saved}`)];
  },
  toJson: ({ file }, paths) => ({ name: file.name, size: file.size, sha256: file.id, path: paths[0] }),
} satisfies OutputView<"file">;
