import { createHash } from "node:crypto";
import type { MomentRef } from "../../protocol/history.ts";
import type { Observation } from "./observations.ts";
import { isViolation } from "./properties.ts";

// The search's policy, with no VM in it. A feature is something that a rollout was seen to do: an assertion had an
// outcome, guidance reached a score, or new code was covered. For each feature the search keeps a start, which is
// the moment at which it happened, and it forks most often from the starts that it has tried least.
//
// The machine also tells which of the containers' code has run. That signal needs no help from the program, but it is
// plentiful and much of it means nothing. So its starts are chosen apart from the others, for a limited share of the time.

/** A moment worth forking from. */
interface Start {
  moment: MomentRef;
  /** How promising this kind of feature is. */
  weight: number;
  /** How often the start has been chosen. Each pick makes the next less likely. */
  picks: number;
  /** How often the start has been chosen since it moved to this moment. */
  tries: number;
  /** Set once a new feature was found later in a history through this start, which then matters less. */
  passed?: true;
  /** Set for a start at newly run code, to the virtual seconds that its first rollout must replay to get there. */
  replay?: number;
}

export interface Search {
  /** The end of set-up. */
  root: MomentRef;
  /** Whether a history has an end, as one with a `finally_` command does. */
  ends: boolean;
  /** How many jobs have been planned. */
  jobs: number;
  /** The best score of each feature seen. */
  scores: Map<string, number>;
  /** The start of each feature, by the feature's key. */
  starts: Map<string, Start>;
  /** The coverage edges seen in each module. */
  edges: Map<string, Set<number>>;
  /** The code that has run: the bits of each word, as in `CodeRun`. */
  code: Map<number, number>;
  /** How many jobs have been planned from starts at newly run code. They are not among `jobs`. */
  code_jobs: number;
  /** The virtual seconds that such jobs may still use. Every other job adds to them. */
  code_credit: number;
}

/** All that decides a rollout's history. */
export interface Job {
  start: MomentRef;
  seed: string;
  seconds: number;
  /** How many times as often as usual random faults begin. The default is 1. */
  pace?: number;
  /** Set if the start is at newly run code. */
  followsCode?: true;
}

/** Whether a rollout of this many virtual seconds is worth the way to that start. */
export type IsNear = (start: MomentRef, seconds: number) => boolean;

interface Feature {
  key: string;
  score: number;
  weight: number;
  moment: MomentRef;
}

/** The share of rollouts that begin at the end of set-up. */
const ROOT_SHARE = 0.2;
/** Multiplies the weight of a start that is `passed`. */
const PASSED_WEIGHT = 0.1;
/** The weight of each kind of feature. A goal is a Sometimes or Reachable assertion. */
const WEIGHTS = { goal: 1, guidance: 1, coverage: 0.5, other: 0.2 };
/** The lengths that a rollout may have, in virtual seconds. */
const LENGTHS = { fromRoot: [8, 16, 32, 64], fromStart: [2, 4, 8, 16, 32] };
/**
 * Some bugs need faults that overlap or strike in a narrow window, and others need calm for the system to get anywhere.
 * So this share of rollouts has more frequent faults. At a much higher pace a small system is hardly ever up.
 */
const STORM = { share: 0.5, pace: 3 };
/** Some commands run only at the end of a test, so the first job and every so many after it go all the way. */
export const WHOLE_TEST = { every: 10, seconds: 300 };
/** A start may be a dead end by chance, so after this many tries it moves to where its feature is next seen. */
const MAX_TRIES = 12;
/**
 * No start lies more than this many virtual seconds after set-up. This and the next three limits bound what
 * is kept.
 */
const LATEST_START = 600;
const MAX_STARTS = 256;
const MAX_FEATURES = 50_000;
const MAX_EDGES = 2_000_000;
/** How the search follows newly run code. */
const CODE = {
  /**
   * The virtual seconds that its jobs get for each one that another job has run, and the most that they save up. They
   * get `leading` if that job found no new code, while their own newest start has had fewer than `freshPicks`.
   */
  credit: { usual: 0.5, leading: 4, freshPicks: 32, most: 120 },
  /** What rewinding a VM for one more job counts as, in virtual seconds. */
  overhead: 0.25,
  /** Each length is twice the one before and half as likely, so all get about the same time. */
  lengths: [0.25, 0.5, 1, 2, 4, 8, 16],
  /** A rollout's very last new code is often the way out of a rare state, so the steps before it are kept too. */
  startsPerRollout: 3,
  /** A start's weight halves after this many picks. */
  patience: 8,
  mostStarts: 48,
  mostWords: 1_000_000,
};
/** The key of the feature "has run the longest". Its start lets a history grow longer than one rollout. */
const AGE = "age";

export function beginSearch(root: MomentRef, ends: boolean): Search {
  const maps = { scores: new Map(), starts: new Map(), edges: new Map(), code: new Map() };
  return { root, ends, jobs: 0, code_jobs: 0, code_credit: 0, ...maps };
}

export function countEdges({ edges }: Search): number {
  return [...edges.values()].reduce((sum, set) => sum + set.size, 0);
}

/** How many bytes of the containers' programs have run. */
export function countCodeBytes({ code }: Search): number {
  let count = 0;
  for (let bits of code.values()) for (; bits !== 0; bits &= bits - 1) count++;
  return count;
}

function isAtCode({ replay }: Start): boolean {
  return replay !== undefined;
}

function weigh({ weight, picks, passed }: Start): number {
  return (weight * (passed ? PASSED_WEIGHT : 1)) / (1 + picks);
}

function pickStart(starts: Start[], findWeight: (start: Start) => number, chance: number): Start | undefined {
  let left = chance * starts.reduce((sum, start) => sum + findWeight(start), 0);
  for (const start of starts) {
    left -= findWeight(start);
    if (left < 0) return start;
  }
  return undefined;
}

/** A job's random choices, each from 0 to 1, and its seed. They are a hash of the job's name. */
function drawChances({ root }: Search, name: string | number): { chances: number[]; seed: string } {
  const bytes = createHash("sha256").update(`${root.id} ${name}`).digest();
  return {
    chances: [0, 4, 8, 12].map((at) => bytes.readUInt32LE(at) / 2 ** 32),
    seed: bytes.toString("base64", 16),
  };
}

function drawPace(chance: number): Pick<Job, "pace"> {
  return chance < STORM.share ? { pace: STORM.pace } : {};
}

/** Favours the rollouts that found new code most recently, since those have got furthest. */
function planCodeJob(search: Search, isNear: IsNear): Job | undefined {
  const starts = [...search.starts.values()].filter(isAtCode);
  const newestFirst = [...new Set(starts.map(({ moment }) => moment.input_hash))].reverse();
  const findWeight = ({ moment, picks }: Start): number =>
    1 / (1 + newestFirst.indexOf(moment.input_hash)) ** 2 / (CODE.patience + picks);
  const { chances, seed } = drawChances(search, `code ${search.code_jobs}`);
  const seconds = CODE.lengths[Math.min(Math.floor(-Math.log2(chances[1])), CODE.lengths.length - 1)];
  const near = starts.filter(({ moment }) => isNear(moment, seconds + CODE.overhead));
  const start = pickStart(near, findWeight, chances[0]);
  if (!start) return undefined;
  search.code_jobs++;
  search.code_credit -= seconds + CODE.overhead + (start.picks++ === 0 ? (start.replay ?? 0) : 0);
  return { start: start.moment, seed, seconds, ...drawPace(chances[3]), followsCode: true };
}

/** Chooses the next rollout's start, seed, length and pace. */
export function planJob(search: Search, isNear: IsNear = () => true): Job {
  const codeJob = search.code_credit > 0 && planCodeJob(search, isNear);
  if (codeJob) return codeJob;
  const number = search.jobs++;
  const { chances, seed } = drawChances(search, number);
  const [whether, which, length, storm] = chances;
  const isWhole = search.ends && number % WHOLE_TEST.every === 0;
  const drawSeconds = (lengths: number[]): number =>
    isWhole ? WHOLE_TEST.seconds : lengths[Math.floor(length * lengths.length)];
  const starts = [...search.starts.values()].filter(
    (one) => !isAtCode(one) && isNear(one.moment, drawSeconds(LENGTHS.fromStart)),
  );
  const start = whether < ROOT_SHARE ? undefined : pickStart(starts, weigh, which);
  if (start) {
    start.picks++;
    start.tries++;
  }
  const seconds = drawSeconds(start ? LENGTHS.fromStart : LENGTHS.fromRoot);
  return { start: start?.moment ?? search.root, seed, seconds, ...drawPace(storm) };
}

/** Gives true if any of the edges is new. */
function addEdges(search: Search, module: string, edges: number[]): boolean {
  if (countEdges(search) >= MAX_EDGES) return false;
  const known = search.edges.get(module) ?? new Set();
  const before = known.size;
  for (const edge of edges) known.add(edge);
  if (known.size > 0) search.edges.set(module, known);
  return known.size > before;
}

/**
 * A rollout's features: the first time of each assertion's outcome, each guidance's best score, and the last
 * new coverage.
 */
function listFeatures(search: Search, job: Job, observations: Observation[]): Feature[] {
  const features = new Map<string, Feature>();
  const offer = (key: string, score: number, weight: number, { moment }: Observation): void => {
    if (score > (features.get(key)?.score ?? -Infinity)) features.set(key, { key, score, weight, moment });
  };
  for (const seen of observations) {
    if (seen.is === "guidance") offer(`guidance ${seen.name}`, seen.score, WEIGHTS.guidance, seen);
    if (seen.is === "coverage" && addEdges(search, seen.module, seen.edges))
      offer(`coverage ${job.seed}`, seen.moment.step, WEIGHTS.coverage, seen);
    if (seen.is === "check" && (seen.holds || isViolation(seen))) {
      const isGoal = seen.type === "Sometimes" || seen.type === "Reachable";
      offer(`${seen.holds} ${seen.name}`, 0, isGoal ? WEIGHTS.goal : WEIGHTS.other, seen);
    }
  }
  return [...features.values()];
}

/** Gives the feature a start if it is new or has a better score than before, and says whether it did. */
function addFeature({ scores, starts }: Search, { key, score, weight, moment }: Feature): boolean {
  const best = scores.get(key);
  const old = starts.get(key);
  if (best === undefined && scores.size >= MAX_FEATURES) return false;
  if (best !== undefined && score <= best) {
    if (old && score === best && old.tries >= MAX_TRIES) Object.assign(old, { moment, tries: 0 });
    return false;
  }
  scores.set(key, score);
  // The new start inherits picks from the old, so that a score which climbs for ever does not take all the time.
  const picks = Math.floor((old?.picks ?? 0) / (key === AGE ? 1 : 2));
  starts.set(key, { moment, weight, picks, tries: 0 });
  return true;
}

/** Gives true if any of the code is new. */
function addCode({ code }: Search, words: number[]): boolean {
  let isNew = false;
  for (let at = 0; at < words.length && code.size < CODE.mostWords; at += 2) {
    const known = code.get(words[at]) ?? 0;
    if ((words[at + 1] & ~known) === 0) continue;
    code.set(words[at], known | words[at + 1]);
    isNew = true;
  }
  return isNew;
}

/** Makes starts of the last steps in which a rollout ran new code, and settles its account of time. */
function learnCode(search: Search, job: Job, observations: Observation[], end?: MomentRef): void {
  const { starts, root } = search;
  const news = observations.filter((seen) => seen.is === "code" && addCode(search, seen.words));
  const early = news.filter(({ moment }) => moment.vtime - root.vtime <= LATEST_START);
  for (const { moment } of early.slice(-CODE.startsPerRollout))
    starts.set(`code ${moment.id}`, {
      moment,
      weight: 0,
      picks: 0,
      tries: 0,
      replay: moment.vtime - job.start.vtime,
    });
  const oldestFirst = [...starts].filter(([, start]) => isAtCode(start));
  for (const [key] of oldestFirst.slice(0, -CODE.mostStarts)) starts.delete(key);

  if (job.followsCode) return;
  const { usual, leading, freshPicks, most } = CODE.credit;
  const seconds = (end ?? observations.at(-1)?.moment ?? job.start).vtime - job.start.vtime;
  const isLeading = news.length === 0 && (oldestFirst.at(-1)?.[1].picks ?? Infinity) < freshPicks;
  search.code_credit = Math.min(search.code_credit + seconds * (isLeading ? leading : usual), most);
}

/** Takes in what a rollout saw. `end` is where it stopped, if a history can go on from there. */
export function learn(search: Search, job: Job, observations: Observation[], end?: MomentRef): void {
  const isEarly = ({ moment }: Feature): boolean => moment.vtime - search.root.vtime <= LATEST_START;
  const added = listFeatures(search, job, observations)
    .filter(isEarly)
    .filter((feature) => addFeature(search, feature));
  const promising = added.filter(({ weight }) => weight > WEIGHTS.other);
  if (promising.length > 0) {
    const latest = Math.max(...promising.map(({ moment }) => moment.step));
    const earlier = new Set(
      added.filter(({ moment }) => moment.step < latest).map(({ moment }) => moment.id),
    );
    for (const start of search.starts.values()) {
      if (start.moment.id === job.start.id || earlier.has(start.moment.id)) start.passed = true;
    }
  }
  const age = end && { key: AGE, score: end.vtime, weight: WEIGHTS.other, moment: end };
  if (age && isEarly(age)) addFeature(search, age);
  learnCode(search, job, observations, end);
  const ranked = [...search.starts]
    .filter(([, start]) => !isAtCode(start))
    .sort(([, a], [, b]) => weigh(b) - weigh(a));
  for (const [key] of ranked.slice(MAX_STARTS)) search.starts.delete(key);
}
