import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { type FoldedStack, rankFunctions, splitMark } from "../../../display/folded.ts";
import { formatLine } from "../../../display/format.ts";
import { FunctionTable } from "../../../display/outputs/profile.tsx";
import type { Profile } from "../../../protocol/profile.ts";

const MAX_ROWS = 200;

interface Props {
  profile: Profile;
  stacks: FoldedStack[];
  matches?: (frame: string) => boolean;
  onPick(name: string): void;
}

export function SearchableFunctions({ profile, stacks, matches, onPick }: Props): JSX.Element {
  const ranked = useMemo(() => rankFunctions(stacks, profile.baseline !== undefined), [stacks]);
  const rows = ranked.filter(({ name }) => matches?.(name) ?? true).slice(0, MAX_ROWS);
  if (rows.length === 0) return <div class="empty">No function matches.</div>;

  function renderName(frame: string): JSX.Element {
    const { name, kind } = splitMark(frame);
    return (
      <>
        <button type="button" class="link" title="Find it in the graph" onClick={() => onPick(name)}>
          {formatLine(name)}
        </button>{" "}
        {kind === "kernel" && <span class="badge">kernel</span>}
      </>
    );
  }

  return <FunctionTable rows={rows} samples={profile.samples} renderName={renderName} />;
}
