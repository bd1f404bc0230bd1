import { signal } from "@preact/signals";
import { formatContainer, formatTime } from "../../display/format.ts";
import type { GdbTarget } from "../../protocol/gdb.ts";
import type { MomentRef } from "../../protocol/history.ts";
import { show } from "./selection.ts";

export interface PanelShell {
  moment: MomentRef;
  /** Null is the guest itself, outside every container. */
  container: string | null;
  /** Present if the terminal holds a gdb in place of a shell. */
  gdb?: GdbTarget;
  /** Differs at each opening, so that opening the same moment again starts a new shell. */
  key: number;
  /** Tells the open terminals of one name apart. The first has 1. */
  copy: number;
}

/** The shells in the panel's Terminal tab, the oldest first. */
export const panelShells = signal<PanelShell[]>([]);
/** The shell in view. When undefined, the tab offers to open one. */
export const shownShell = signal<PanelShell | undefined>(undefined);
let lastKey = 0;

/** Opens a shell beside those that are open. */
export function openShell(moment: MomentRef, container: string | null): void {
  addTerminal({ moment, container, key: ++lastKey });
}

export function openGdb(gdb: GdbTarget): void {
  addTerminal({ moment: gdb.moment, container: gdb.container, gdb, key: ++lastKey });
}

export function nameShell({ moment, container, gdb }: Omit<PanelShell, "copy">): string {
  return `${gdb ? "gdb in " : ""}${formatContainer(container)} at ${formatTime(moment.vtime)}`;
}

function addTerminal(opened: Omit<PanelShell, "copy">): void {
  const namesake = panelShells.value.findLast((other) => nameShell(other) === nameShell(opened));
  const shell = { ...opened, copy: (namesake?.copy ?? 0) + 1 };
  panelShells.value = [...panelShells.value, shell];
  shownShell.value = shell;
  show("Terminal");
}

export function closeShell(shell: PanelShell): void {
  panelShells.value = panelShells.value.filter((other) => other !== shell);
  if (shownShell.value === shell) shownShell.value = panelShells.value.at(-1);
}
