import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatBytes, formatContainer, formatLine, formatTime } from "../../../display/format.ts";
import type { DirectoryEntry, FileRef, MomentRef } from "../../../protocol/history.ts";
import { call, work } from "../../connection/operations.ts";
import { container, pickedContainer } from "../../state/selection.ts";
import { containers } from "../../state/system.ts";
import { Button } from "../../widgets/button.tsx";
import { useLoaded, useSettled } from "../../widgets/hooks.ts";
import { Icon } from "../../widgets/icon.tsx";
import { WorkProgress } from "../../widgets/progress.tsx";
import { Select } from "../../widgets/select.tsx";
import { Empty, Failed } from "../../widgets/states.tsx";
import { FileRow } from "../outputs/file.tsx";
import { FilePreview } from "./file-preview.tsx";

const ENTRIES_AT_A_TIME = 500;
/**
 * How long the selection must stay still before its files are read. Each read replays a VM to the moment, so a drag
 * should end first.
 */
const SCRUB_PAUSE_MS = 250;

interface BrowsedPath {
  path: string;
  type: DirectoryEntry["type"];
}

type Content = { path: string } & ({ entries: DirectoryEntry[] } | { file: FileRef });

async function readPath(
  moment: string,
  container: string | null,
  { path, type }: BrowsedPath,
): Promise<Content> {
  const extract = async (): Promise<Content> => ({
    path,
    file: await call("extract_file", { moment, container, path }),
  });
  if (type === "file") return extract();
  try {
    const entries = await call("list_files", { moment, container, path });
    const rank = (entry: DirectoryEntry): number => Number(entry.type !== "directory");
    return {
      path,
      entries: entries.sort(
        (a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name, "en", { numeric: true }),
      ),
    };
  } catch (error) {
    // A symbolic link that cannot be listed as a folder may lead to a file.
    if (type === "symlink" && (error as { code?: string }).code === "input") return extract();
    throw error;
  }
}

function formatMode(mode: number): string {
  return [..."rwxrwxrwx"].map((letter, index) => (mode & (256 >> index) ? letter : "-")).join("");
}

function Listing({
  path,
  entries,
  go,
}: {
  path: string;
  entries: DirectoryEntry[];
  go(browsed: BrowsedPath): void;
}): JSX.Element {
  const [limit, setLimit] = useState(ENTRIES_AT_A_TIME);
  if (entries.length === 0) return <Empty icon="folder" title="This folder is empty" />;
  return (
    <div class="listing">
      {entries.slice(0, limit).map(({ name, type, size, mode }) => (
        <button
          key={name}
          type="button"
          class={type}
          disabled={type === "other"}
          onClick={() => go({ path: `${path.replace(/\/$/, "")}/${name}`, type })}
        >
          <Icon name={type === "directory" ? "folder" : type === "symlink" ? "link" : "file"} />
          <span class="fill">{formatLine(name)}</span>
          <span class="muted">{type === "file" && formatBytes(size)}</span>
          <span class="muted">{formatMode(mode)}</span>
        </button>
      ))}
      {entries.length > limit && (
        <Button onClick={() => setLimit(limit * 4)}>
          Show more of {entries.length.toLocaleString("en")}
        </Button>
      )}
    </div>
  );
}

function Breadcrumbs({ path, go }: { path: string; go(browsed: BrowsedPath): void }): JSX.Element {
  const parts = path.split("/").filter(Boolean);
  return (
    <nav class="crumbs fill" aria-label="Path">
      {["/", ...parts].map((part, index) => (
        <Button
          key={index}
          disabled={index === parts.length}
          onClick={() => go({ path: `/${parts.slice(0, index).join("/")}`, type: "directory" })}
        >
          {formatLine(part)}
        </Button>
      ))}
    </nav>
  );
}

export function FilesTab({ moment }: { moment: MomentRef }): JSX.Element {
  const [browsed, go] = useState<BrowsedPath>({ path: "/", type: "directory" });
  const where = container.value;
  const id = useSettled(moment.id, SCRUB_PAUSE_MS);
  const { value, failure, isLoading, retry } = useLoaded(JSON.stringify([id, where, browsed]), () =>
    readPath(id, where, browsed),
  );

  function content(): JSX.Element {
    if (failure) return <Failed failure={failure} retry={retry} />;
    if (!value || value.path !== browsed.path) {
      return (
        <div class="empty waiting">
          <WorkProgress
            work={work.value.find(({ name }) => name === "extract_file" || name === "list_files")}
          />
        </div>
      );
    }
    if ("entries" in value)
      return <Listing key={value.path} path={value.path} entries={value.entries} go={go} />;
    return (
      <>
        <FileRow file={value.file} />
        <FilePreview file={value.file} />
      </>
    );
  }

  return (
    <>
      <div class="toolbar">
        <Select
          label="Container"
          value={where ?? ""}
          options={[...containers.value, null].map((name) => [name ?? "", formatContainer(name)])}
          onChange={(name) => {
            pickedContainer.value = name || null;
          }}
        />
        <Breadcrumbs path={browsed.path} go={go} />
        <span class="muted">at {formatTime(moment.vtime)}</span>
      </div>
      <div class="column files" inert={(isLoading || id !== moment.id) && value?.path === browsed.path}>
        {content()}
      </div>
    </>
  );
}
