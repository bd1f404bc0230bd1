import type { MultiverseError } from "../../protocol/errors.ts";
import { CGROUPS, findCgroupName } from "../director/layout.ts";
import type { Task } from "../host/task.ts";
import { refuseChoice } from "../observe/choice.ts";
import type { Mapping } from "../profile/records.ts";
import type { Engine } from "../replay/travel.ts";
import type { Moment } from "../store/moments.ts";
import { inspectText } from "./inspect.ts";

export interface GuestProcess {
  /** The pid as the guest numbers it, outside the containers. */
  pid: number;
  /** The pid as the process's container numbers it. */
  innerPid: number;
  parent: number;
  name: string;
  container?: string;
  /** The process's executable mappings. A kernel thread has none, nor has a zombie. */
  mappings: Mapping[];
}

/** The guest's processes, cgroups and disks at a moment. */
export interface Survey {
  processes: Map<number, GuestProcess>;
  /** The path of each cgroup, by its id. */
  cgroups: Map<number, string>;
  /** The number of each pmem device, by its device's `major:minor`. */
  disks: Map<string, number>;
}

const SURVEY = `cd /proc
grep -F -e Name: -e PPid: -e NSpid: [0-9]*/status
grep -F :: [0-9]*/cgroup
grep -F -e 'xp ' -e 'xs ' [0-9]*/maps
find ${CGROUPS} -type d -exec stat -c 'cgroup %i %n' {} +
stat -c 'disk %t:%T %n' /dev/pmem*`;

const MAP_LINE = /^(\w+)-(\w+) ..x. (\w+) (\w+:\w+) (\d+) *(.*)/;
const CONTAINER_CGROUP = new RegExp(`/workload/${findCgroupName("([^/]+)")}`);
const fromHex = (text: string): number => Number.parseInt(text, 16);
const toDevice = (hex: string): string => hex.split(":").map(fromHex).join(":");

export function findContainer(cgroupPath: string): string | undefined {
  return CONTAINER_CGROUP.exec(cgroupPath)?.[1];
}

/** Adds what one line of /proc/PID/FILE says about a process. */
function addFact(process: GuestProcess, file: string, line: string): void {
  const [key, ...values] = line.split("\t");
  const map = file === "maps" && MAP_LINE.exec(line);
  if (map) {
    const [start, end, offset] = map.slice(1, 4).map(fromHex);
    process.mappings.push({
      start,
      end,
      offset,
      device: toDevice(map[4]),
      inode: Number(map[5]),
      path: map[6],
    });
  } else if (file === "cgroup") process.container = findContainer(line);
  else if (key === "Name:") process.name = process.pid === 1 ? "multiverse-agent" : values.join("\t");
  else if (key === "PPid:") process.parent = Number(values[0]);
  else if (key === "NSpid:") process.innerPid = Number(values[1] ?? values[0]);
}

export async function takeSurvey(engine: Engine, moment: Moment, task: Task): Promise<Survey> {
  const refuse = (reason: string): string =>
    `Cannot list the guest's processes: ${reason}. Try another moment.`;
  const request = { container: null, script: SURVEY, args: [], label: "Listing processes", refuse };
  const text = await inspectText(engine, moment, request, task);
  const survey: Survey = { processes: new Map(), cgroups: new Map(), disks: new Map() };
  for (const [, number, file, line] of text.matchAll(/^(\d+)\/(\w+):(.*)/gm)) {
    const pid = Number(number);
    const process = survey.processes.get(pid) ?? { pid, innerPid: pid, parent: 0, name: "", mappings: [] };
    survey.processes.set(pid, process);
    if (!line.startsWith("0::/inspect")) addFact(process, file, line);
    else process.parent = -1;
  }
  // The survey's own processes, marked above with a parent of -1, do not belong to the moment.
  for (const { pid, parent } of survey.processes.values()) if (parent < 0) survey.processes.delete(pid);
  for (const [, id, path] of text.matchAll(/^cgroup (\d+) (.*)/gm)) survey.cgroups.set(Number(id), path);
  for (const [, device, index] of text.matchAll(/^disk (\S+) \/dev\/pmem(\d+)$/gm))
    survey.disks.set(toDevice(device), Number(index));
  return survey;
}

/** With a container, `pid` is as `ps` shows it there. Without, it is the guest's own number. */
export function findByPid(
  { processes }: Survey,
  container: string | null,
  pid: number,
): GuestProcess | undefined {
  return listPrograms(processes, container).find((each) => (container ? each.innerPid : each.pid) === pid);
}

function listPrograms(processes: Survey["processes"], container: string | null): GuestProcess[] {
  return [...processes.values()]
    .filter((each) => each.mappings.length > 0 && (container === null || each.container === container))
    .sort((a, b) => a.pid - b.pid);
}

export function unknownPid({ processes }: Survey, container: string | null, pid: number): MultiverseError {
  const all = listPrograms(processes, null).map((each) => ({
    ...each,
    pid: each.innerPid,
    guestPid: each.pid,
  }));
  return refuseChoice(all, { container: container ?? undefined, pid });
}
