// Which processes a view is about.
import { MultiverseError } from "../../protocol/errors.ts";
import type { Guest } from "./guest.ts";
import type { Process } from "./process.ts";

/** With a container, `pid` is as `ps` shows it there. Without, it is the guest's own number. */
export interface Choice {
  container?: string;
  pid?: number;
}

type Listed = Pick<Process, "pid" | "guestPid" | "name"> & { container?: string };

const MOST_LISTED = 20;

export function isChosen(process: Listed, { container, pid }: Choice): boolean {
  if (container === undefined) return pid === undefined || process.guestPid === pid;
  return (pid === undefined || process.pid === pid) && process.container === container;
}

/** The processes of the containers that are alive, and so have memory. */
export function listPrograms(guest: Guest, choice: Choice = {}): Process[] {
  return guest
    .listProcesses()
    .filter((process) => process.mm < 0 && process.container !== undefined && isChosen(process, choice));
}

/** Explains that none of these live processes is the chosen one. `when` begins the sentence. */
export function refuseChoice(
  all: Listed[],
  { container, pid }: Choice,
  when = "At this moment",
): MultiverseError {
  const known = all
    .filter((each) => isChosen(each, { container }))
    .map((each) =>
      container
        ? `${each.pid} (${each.name})`
        : `${each.guestPid} (${each.name}${each.container ? ` in ${each.container}` : ""})`,
    );
  const list = known.slice(0, MOST_LISTED).join(", ") + (known.length > MOST_LISTED ? ", …" : "");
  const remedy =
    known.length > 0
      ? `One that has exited can be seen at an earlier moment. Its processes are: ${list}.`
      : "It is not running; try an earlier moment.";
  const hint = container ? "" : " For a pid that was seen inside a container, give `container` too.";
  const which = pid === undefined ? "" : ` with the pid ${pid}`;
  return new MultiverseError(
    "input",
    `${when} ${container ? `"${container}"` : "the guest"} has no process${which}. ${remedy}${hint}`,
  );
}

export function requireProcess(guest: Guest, choice: Choice): Process {
  const [process] = listPrograms(guest, choice);
  if (!process) throw refuseChoice(listPrograms(guest), choice);
  return process;
}
