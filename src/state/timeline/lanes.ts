import { formatContainer, formatLine } from "../../../display/format.ts";
import type { MomentRef, TimelineInfo, TimelineMark } from "../../../protocol/history.ts";
import type { NamedMoment } from "../../../protocol/http.ts";

export interface Mark {
  type: TimelineMark["type"] | Exclude<TimelineInfo["input"]["type"], "boot"> | "name";
  moment: MomentRef;
  label: string;
}

/**
 * One row of the timeline view, which users think of as a branch. Every input starts a new timeline, so a lane is a
 * chain of timelines in which each continues from the end of the previous timeline.
 */
export interface Lane {
  /** The input hash of the lane's first timeline. */
  id: string;
  /** The row of the lane from which this lane forks. Undefined for a lane that begins at boot. */
  parent: number | undefined;
  /** The virtual time at which the lane begins, in seconds. */
  start: number;
  tip: MomentRef;
  /** The input hashes of the lane's timelines. */
  hashes: string[];
  marks: Mark[];
  label: string;
  /** Whether the label is the name of one of the notebook's branches. */
  isNamed: boolean;
}

interface Node {
  info: TimelineInfo;
  /** The last moment of this timeline to draw. */
  end: MomentRef;
  children: Node[];
}

/**
 * How far before its parent's end a timeline may start and still continue the parent's lane. A VM may have run a
 * little past the moment at which the next command was sent.
 */
const SLACK_SECONDS = 0.1;

/** A fork whose only command ends sooner than this is too short to draw as a lane. */
const QUICK_FORK_SECONDS = 0.25;

/** About as many forks as fit on the screen. */
const MANY_FORKS = 8;

/** Finds the timelines that lead to the given moments. Gives the furthest moment needed on each, by input hash. */
function findNeeded(timelines: TimelineInfo[], moments: MomentRef[]): Map<string, MomentRef> {
  const ends = new Map<string, MomentRef>();
  const need = (moment: MomentRef): void => {
    if (moment.step > (ends.get(moment.input_hash)?.step ?? -1)) ends.set(moment.input_hash, moment);
  };
  moments.forEach(need);
  for (const { input_hash, from } of timelines.toReversed()) if (from && ends.has(input_hash)) need(from);
  return ends;
}

function buildTree(timelines: TimelineInfo[], only: MomentRef[] | undefined): Node[] {
  const needed = only && findNeeded(timelines, only);
  const nodes = new Map<string, Node>();
  const roots: Node[] = [];
  for (const info of timelines) {
    const end = needed ? needed.get(info.input_hash) : info.tip;
    if (!end) continue;
    const node = { info, end, children: [] };
    nodes.set(info.input_hash, node);
    (nodes.get(info.from?.input_hash ?? "")?.children ?? roots).push(node);
  }
  return roots;
}

function describeInput({ input }: TimelineInfo): string {
  if (input.type === "command") return `$ ${formatLine(input.script.trim().slice(0, 120))}`;
  if (input.type === "terminal") return `Terminal in ${formatContainer(input.container)}`;
  if (input.type === "action") return formatLine(input.label);
  return input.type === "reseed" ? "Another future" : "Set-up";
}

/** Names a lane that no variable holds, after the input that it ends with. */
function nameLane(info: TimelineInfo): string {
  const { input } = info;
  if (input.type === "boot") return "Main history";
  if (input.type !== "command") return describeInput(info);
  const program =
    /^\s*(?!(?:while|until|for|if|case)\b)([\w.-]+)(?:[\s;]|$)/.exec(input.script)?.[1] ?? "Command";
  return `${formatLine(program)} in ${formatContainer(input.container)}`;
}

/**
 * Whether the timeline's input makes a good label. A command says more than an action, such as stopping a profiler.
 */
function makesGoodLabel({ info }: Node): boolean {
  return info.input.type !== "action";
}

function listMarks({ info, end }: Node, previous: Node | undefined, names: NamedMoment[]): Mark[] {
  const { input, from } = info;
  const isKeystroke = input.type === "terminal" && previous?.info.input.type === "terminal";
  const where = input.type === "command" ? `${formatContainer(input.container)} ` : "";
  const begun: Mark[] =
    from && input.type !== "boot" && !isKeystroke
      ? [{ type: input.type, moment: from, label: where + describeInput(info) }]
      : [];
  const named = names.map(({ name, moment }): Mark => ({ type: "name", moment, label: name }));
  return [...begun, ...info.marks.filter(({ moment }) => moment.step <= end.step), ...named];
}

/**
 * Finds the child timeline that continues its parent's lane. A lane ends where a named branch ends, so there no
 * child does.
 */
function findContinuation({ end, children }: Node, names: NamedMoment[]): Node | undefined {
  if (names.some(({ type }) => type === "branch")) return undefined;
  return children.find(({ info }) => (info.from?.vtime ?? 0) >= end.vtime - SLACK_SECONDS);
}

/** Whether the timeline is a fork that ran one quick command. A loop can make hundreds of such forks. */
function isQuickFork({ info, end, children }: Node): boolean {
  const isQuick = end.vtime - (info.from?.vtime ?? 0) < QUICK_FORK_SECONDS;
  return info.input.type === "command" && children.length === 0 && isQuick;
}

export interface Focus {
  /** Only the histories that lead to these moments are drawn. */
  moments: MomentRef[];
  /**
   * The selected moment, whose timeline always gets a lane. Other quick forks are only marks on their parent's
   * lane.
   */
  selected?: MomentRef;
}

/** Arranges the timelines as lanes, from the top row down. Without a `focus`, every fork gets a lane. */
export function buildLanes(timelines: TimelineInfo[], names: NamedMoment[], focus?: Focus): Lane[] {
  const namesOn = ({ info }: Node): NamedMoment[] =>
    names.filter(({ moment }) => moment.input_hash === info.input_hash);
  const isFolded = (node: Node): boolean =>
    focus !== undefined &&
    isQuickFork(node) &&
    namesOn(node).length === 0 &&
    node.info.input_hash !== focus.selected?.input_hash;
  const toBranches = findNeeded(
    timelines,
    names.filter(({ type }) => type === "branch").map(({ moment }) => moment),
  );
  const rank = ({ info }: Node): number => Number(toBranches.has(info.input_hash));
  const lanes: Lane[] = [];
  const waiting = buildTree(timelines, focus?.moments).map((first): { first: Node; parent?: number } => ({
    first,
  }));
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const chain: Node[] = [];
    for (let node: Node | undefined = next.first; node; node = findContinuation(node, namesOn(node)))
      chain.push(node);
    const last = chain[chain.length - 1];
    const branches = namesOn(last).filter(({ type }) => type === "branch");
    const furthest = Math.max(...branches.map(({ moment }) => moment.step));
    const owners = branches.filter(({ moment }) => moment.step === furthest);
    const isMarked = (name: NamedMoment): boolean =>
      !owners.includes(name) || name.moment.step < last.end.step;
    // The latest fork lies nearest its parent, so that no two lines cross.
    const forks = chain
      .flatMap((node, index) => node.children.filter((child) => child !== chain[index + 1]))
      .reverse();
    forks.sort((a, b) => (a.info.from?.step ?? 0) - (b.info.from?.step ?? 0));
    const quickForkMarks = forks
      .filter(isFolded)
      .flatMap((node) => listMarks(node, undefined, []).slice(0, 1));
    lanes.push({
      id: next.first.info.input_hash,
      parent: next.parent,
      start: next.first.info.from?.vtime ?? 0,
      tip: last.end,
      hashes: chain.map(({ info }) => info.input_hash),
      marks: chain
        .flatMap((node, index) => listMarks(node, chain[index - 1], namesOn(node).filter(isMarked)))
        .concat(quickForkMarks),
      label:
        owners.map(({ name }) => name).join(", ") || nameLane((chain.findLast(makesGoodLabel) ?? last).info),
      isNamed: owners.length > 0,
    });
    const drawn = forks.filter((node) => !isFolded(node));
    // When the forks do not all fit on the screen, the notebook's own branches go first, even if lines then cross.
    if (drawn.length > MANY_FORKS) drawn.sort((a, b) => rank(a) - rank(b));
    for (const first of drawn) waiting.push({ first, parent: lanes.length - 1 });
  }
  return lanes;
}
