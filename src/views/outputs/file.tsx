import type { JSX } from "preact";
import { formatLine } from "../../../display/format.ts";
import { FileFacts } from "../../../display/outputs/file.tsx";
import type { FileRef } from "../../../protocol/history.ts";
import { toDownloadUrl } from "../../connection/requests.ts";
import { Icon } from "../../widgets/icon.tsx";

export function FileRow({ file }: { file: FileRef }): JSX.Element {
  return (
    <div class="card-head">
      <Icon name="file" />
      <FileFacts file={file} hashDigits={12} />
      <a
        class="button outlined"
        href={toDownloadUrl(file)}
        download={file.name}
        aria-label={`Download ${formatLine(file.name)}`}
      >
        <Icon name="download" />
        Download
      </a>
    </div>
  );
}
