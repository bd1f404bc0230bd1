import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatTime } from "../../../display/format.ts";
import type { MomentRef } from "../../../protocol/history.ts";
import type { ProfileMode } from "../../../protocol/profile.ts";
import { profileBetween, stretch } from "../../state/timeline/stretch.ts";
import { Button } from "../../widgets/button.tsx";
import { Empty, Failed } from "../../widgets/states.tsx";
import { insertValue } from "../editor/commands.ts";
import { ProfileView } from "../profile/profile-view.tsx";
import { useView } from "../stacks/use-view.tsx";
import { ContainerFilter, filteredContainer } from "./container-filter.tsx";

const MODES: [ProfileMode, string, string][] = [
  ["cpu", "CPU", "Count only the thread that is on the CPU"],
  ["wall", "Wall clock", "Count every thread, whether it runs or waits"],
];

/** A short stretch of a system that mostly waits has few samples on the CPU, so it is sampled more often. */
const SHORT = { seconds: 2, frequency: 9973 };

function StretchProfile({ from, to }: { from: MomentRef; to: MomentRef }): JSX.Element {
  const [mode, setMode] = useState<ProfileMode>("cpu");
  const container = filteredContainer.value;
  const frequency = mode === "cpu" && to.vtime - from.vtime < SHORT.seconds ? SHORT.frequency : undefined;
  const of = { from: from.id, to: to.id, container, mode, frequency };
  const { value, failure, isLoading, retry, progress } = useView("report_profile", { of }, "Profiling");

  function insert(): void {
    const options = [
      `from: Moment.from("${from.id}")`,
      `to: Moment.from("${to.id}")`,
      container && `container: ${JSON.stringify(container)}`,
      `mode: "${mode}"`,
      frequency && `frequency: ${frequency}`,
    ];
    const lines = options.filter(Boolean).map((option) => `  ${option},\n`);
    const comment = `From ${formatTime(from.vtime)} to ${formatTime(to.vtime)}`;
    insertValue("profile", `environment.profiler.report({\n${lines.join("")}})`, comment, true);
  }

  function content(): JSX.Element {
    if (failure) return <Failed failure={failure} retry={retry} />;
    if (isLoading || !value) return <div class="empty waiting">{progress}</div>;
    if (value.samples > 0) return <ProfileView profile={value} />;
    return (
      <Empty icon="flame" title="Nothing ran in this stretch">
        {mode === "cpu" && "Wall clock shows where the threads waited."}
      </Empty>
    );
  }

  return (
    <>
      <div class="toolbar">
        <ContainerFilter />
        <span class="segments">
          {MODES.map(([name, label, title]) => (
            <Button key={name} title={title} aria-pressed={mode === name} onClick={() => setMode(name)}>
              {label}
            </Button>
          ))}
        </span>
        <span class="fill muted">
          {formatTime(from.vtime)} to {formatTime(to.vtime)}
        </span>
        <span class="actions">
          <Button icon="code" title="Add a cell that makes this profile" onClick={insert}>
            Add to notebook
          </Button>
        </span>
      </div>
      <div class="column profile-tab">{content()}</div>
    </>
  );
}

export function ProfileTab({ moment }: { moment: MomentRef }): JSX.Element {
  if (stretch.value) return <StretchProfile {...stretch.value} />;
  return (
    <Empty icon="flame" title="Drag across the timeline">
      That stretch is replayed and watched from outside, so its flame graph shows exactly what happened.
      <div class="choices">
        <Button
          class="outlined"
          icon="flame"
          onClick={() => profileBetween(moment, moment.vtime - 1, moment.vtime)}
        >
          Profile the second before {formatTime(moment.vtime)}
        </Button>
      </div>
    </Empty>
  );
}
