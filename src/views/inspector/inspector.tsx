import "./inspector.css";
import type { JSX } from "preact";
import { formatTime } from "../../../display/format.ts";
import { work } from "../../connection/operations.ts";
import { type Point, selection, show, type Tab, tab } from "../../state/selection.ts";
import { bootFailure, prepareSystem } from "../../state/system.ts";
import { Icon, type IconName } from "../../widgets/icon.tsx";
import { WorkProgress } from "../../widgets/progress.tsx";
import { Empty, Failed } from "../../widgets/states.tsx";
import { Compare } from "../log/compare.tsx";
import { historyQuery } from "../log/filters.tsx";
import { LogView } from "../log/log-view.tsx";
import { MomentActions } from "../moment/actions.tsx";
import { Timeline } from "../timeline/timeline.tsx";
import { FilesTab } from "./files-tab.tsx";
import { ProfileTab } from "./profile-tab.tsx";
import { ShellTab } from "./shell-tab.tsx";
import { StacksTab } from "./stacks-tab.tsx";

const ICONS: Record<Tab, IconName> = {
  Log: "list",
  Stacks: "stack",
  Files: "folder",
  Terminal: "terminal",
  Profile: "flame",
  Compare: "compare",
};
const TABS = Object.keys(ICONS) as Tab[];

function Tabs(): JSX.Element {
  function onKeyDown(event: KeyboardEvent): void {
    const by = { ArrowLeft: TABS.length - 1, ArrowRight: 1 }[event.key];
    if (!by) return;
    const index = (TABS.indexOf(tab.value) + by) % TABS.length;
    show(TABS[index]);
    ((event.currentTarget as HTMLElement).children[index] as HTMLElement).focus();
  }
  return (
    <div class="tabs" role="tablist" onKeyDown={onKeyDown}>
      {TABS.map((name) => (
        <button
          key={name}
          type="button"
          role="tab"
          aria-selected={name === tab.value}
          tabIndex={name === tab.value ? 0 : -1}
          onClick={() => show(name)}
        >
          <Icon name={ICONS[name]} />
          {name}
        </button>
      ))}
    </div>
  );
}

/**
 * The tabs' contents. Log and Terminal keep their state while hidden. The others are removed, or they would
 * keep VMs busy unseen.
 */
function TabPanels({ point }: { point: Point }): JSX.Element {
  const panel = (name: Tab, view: JSX.Element | false): JSX.Element => (
    <div class="column" role="tabpanel" aria-label={name} hidden={tab.value !== name}>
      {view}
    </div>
  );
  return (
    <>
      {panel("Log", <LogView query={historyQuery(point.tip)} tip={point.tip} follows={point} />)}
      {panel("Stacks", tab.value === "Stacks" && <StacksTab moment={point.moment} />)}
      {panel("Files", tab.value === "Files" && <FilesTab moment={point.moment} />)}
      {panel("Terminal", <ShellTab moment={point.moment} />)}
      {panel("Profile", tab.value === "Profile" && <ProfileTab moment={point.moment} />)}
      {panel("Compare", tab.value === "Compare" && <Compare tip={point.tip} />)}
    </>
  );
}

function Booting(): JSX.Element {
  if (bootFailure.value) return <Failed failure={bootFailure.value} retry={prepareSystem} />;
  return (
    <Empty icon="branch" title="Your system is starting">
      <p>
        Its branches and its log will be here. A first start also downloads and builds; later ones take
        seconds.
      </p>
      <WorkProgress work={work.value.find(({ name }) => name === "prepare") ?? { name: "prepare" }} />
    </Empty>
  );
}

export function Inspector(): JSX.Element {
  const point = selection.value;
  if (!point) return <Booting />;
  return (
    <div class="column inspector">
      <Timeline point={point} />
      <section class="toolbar moment-bar" aria-label="Selected moment">
        <b class="fill" title={point.moment.id}>
          {formatTime(point.moment.vtime)}
        </b>
        <MomentActions point={point} />
      </section>
      <Tabs />
      <TabPanels point={point} />
    </div>
  );
}
