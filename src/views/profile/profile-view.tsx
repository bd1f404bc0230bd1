import "./profile.css";
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { createFlame, weigh } from "../../../display/flame.ts";
import { describeProfile, type FoldedStack, formatShare, parseFolded } from "../../../display/folded.ts";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Profile } from "../../../protocol/profile.ts";
import { toDownloadUrl } from "../../connection/requests.ts";
import { Button } from "../../widgets/button.tsx";
import { useLoaded, useSettled } from "../../widgets/hooks.ts";
import { Icon } from "../../widgets/icon.tsx";
import { SearchField } from "../../widgets/search-field.tsx";
import { Failed, Waiting } from "../../widgets/states.tsx";
import { FlameGraph } from "./flame-graph.tsx";
import { SearchableFunctions } from "./function-table.tsx";

const TYPING_PAUSE_MS = 120;
const VIEWS = ["Flame graph", "Inverted", "Functions"] as const;
const FORMATS = [
  ["folded", "Folded"],
  ["pprof", "pprof"],
  ["svg", "SVG"],
] as const;

async function loadStacks({ files, baseline }: Profile, signal: AbortSignal): Promise<FoldedStack[]> {
  const response = await fetch(toDownloadUrl(files.folded), { signal });
  if (!response.ok)
    throw new MultiverseError("input", "This profile is not in the store. Run its cell again.");
  return parseFolded(await response.text(), baseline !== undefined);
}

function createMatcher(search: string): ((text: string) => boolean) | undefined {
  const wanted = search.toLowerCase();
  return wanted ? (text) => text.toLowerCase().includes(wanted) : undefined;
}

function ProfileBrowser({ profile, stacks }: { profile: Profile; stacks: FoldedStack[] }): JSX.Element {
  const [view, setView] = useState<(typeof VIEWS)[number]>("Flame graph");
  const [typed, setTyped] = useState("");
  const search = useSettled(typed.trim(), TYPING_PAUSE_MS);
  const matches = useMemo(() => createMatcher(search), [search]);
  const root = useMemo(() => createFlame(stacks, view === "Inverted"), [view === "Inverted"]);
  const found = useMemo(
    () => matches && stacks.reduce((sum, stack) => sum + (matches(stack.path) ? weigh(stack) : 0), 0),
    [matches],
  );
  const isDiff = profile.baseline !== undefined;

  function pick(name: string): void {
    setTyped(name);
    setView("Flame graph");
  }

  return (
    <>
      <div class="card-head">
        <span>
          {VIEWS.map((name) => (
            <Button key={name} aria-pressed={view === name} onClick={() => setView(name)}>
              {name}
            </Button>
          ))}
        </span>
        <span class="fill muted">
          {found !== undefined && `${formatShare(found, weigh(root))} match`}
          {found === undefined && isDiff && (
            <span class="flame-legend">
              less <i /> more
            </span>
          )}
        </span>
        <SearchField label="Find a function" value={typed} onInput={setTyped} />
      </div>
      {view === "Functions" ? (
        <SearchableFunctions profile={profile} stacks={stacks} matches={matches} onPick={pick} />
      ) : (
        <FlameGraph key={view} root={root} isDiff={isDiff} matches={matches} />
      )}
    </>
  );
}

export function ProfileView({ profile }: { profile: Profile }): JSX.Element {
  const { id } = profile.files.folded;
  const { value, failure, isLoading, retry } = useLoaded(id, (signal) => loadStacks(profile, signal));
  const summary = describeProfile(profile);
  const lost = profile.lost + (profile.baseline?.lost ?? 0);
  return (
    <div class="card profile">
      <div class="card-head">
        <b>
          {profile.mode === "wall" ? "Wall-clock" : "CPU"} {profile.baseline ? "difference" : "profile"}
        </b>
        {lost > 0 && <span class="badge modified">{lost.toLocaleString("en")} lost</span>}
        <span class="fill muted" title={summary}>
          {summary}
        </span>
        <span>
          {FORMATS.map(([format, label]) => (
            <a
              key={format}
              class="button"
              href={toDownloadUrl(profile.files[format])}
              download={profile.files[format].name}
            >
              <Icon name="download" />
              {label}
            </a>
          ))}
        </span>
      </div>
      {failure && <Failed failure={failure} retry={retry} />}
      {isLoading && <Waiting>Reading the profile</Waiting>}
      {value && !isLoading && <ProfileBrowser key={id} profile={profile} stacks={value} />}
    </div>
  );
}
