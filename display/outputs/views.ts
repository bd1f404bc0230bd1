import { eventsView } from "./events.tsx";
import { fileView } from "./file.tsx";
import { fileChangesView } from "./file-changes.tsx";
import { gdbView } from "./gdb.tsx";
import { helpView } from "./help.tsx";
import { branchView, momentView, terminalView } from "./moment.tsx";
import { plotView } from "./plot.tsx";
import { processView } from "./process.tsx";
import { profileView } from "./profile.tsx";
import { stacksView, traceView } from "./stacks.tsx";
import { valueView } from "./value.tsx";
import type { CardView, OutputKind, PrintView } from "./view.ts";
import { warningView } from "./warning.tsx";

/** The view of each kind of output. A kind that is missing here, or a view that lacks a part, does not compile. */
const VIEWS = {
  value: valueView,
  warning: warningView,
  moment: momentView,
  branch: branchView,
  process: processView,
  events: eventsView,
  file: fileView,
  file_changes: fileChangesView,
  profile: profileView,
  stacks: stacksView,
  trace: traceView,
  help: helpView,
  plot: plotView,
  gdb: gdbView,
  terminal: terminalView,
};

/** The kinds that have no `PrintView`. They may hold a million events, so server/reports prints them in pieces. */
type StreamedKind = "process" | "events";

/** The kinds whose view has no `Card`, because their data must first be read from the server. */
export type LoadedKind = {
  [Kind in OutputKind]: (typeof VIEWS)[Kind] extends { Card: unknown } ? never : Kind;
}[OutputKind];

export function findCardView<Kind extends OutputKind>(kind: Kind): CardView<Kind> {
  const views: { [Each in OutputKind]: CardView<Each> } = VIEWS;
  return views[kind];
}

export function findPrintView<Kind extends Exclude<OutputKind, StreamedKind>>(kind: Kind): PrintView<Kind> {
  const views: { [Each in Exclude<OutputKind, StreamedKind>]: PrintView<Each> } = VIEWS;
  return views[kind];
}
