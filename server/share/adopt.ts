import { closeSync, openSync, readSync } from "node:fs";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Decision } from "../director/state.ts";
import type { Boot } from "../machine/boot.ts";
import { splitCommands } from "../machine/commands.ts";
import { parseSteps } from "../machine/records.ts";
import { insertRoot } from "../replay/multiverse.ts";
import { type Decide, recordSteps } from "../replay/record.ts";
import type { Store } from "../store/database.ts";
import { insertDecision } from "../store/decisions.ts";
import { getStep, getTip, type Moment, toRef } from "../store/moments.ts";
import type { RecordedDecision } from "../store/recorded-decisions.ts";
import { findTimeline, insertTimeline, type Timeline } from "../store/timelines.ts";
import type { Audit } from "./audit.ts";
import { readHistory } from "./describe.ts";
import { DIGEST_PREFIX_BYTES, type Finding, identifySegments, type Segment } from "./finding.ts";
import type { ReplayedSegment } from "./replay.ts";

function toDecision({ commands, ...rest }: RecordedDecision): Decision {
  return { ...rest, commands: splitCommands(commands) };
}

/** The first step up to `last` at which two segments deliver different commands. */
function compareCommands(a: Segment, b: Segment, last: number): number | undefined {
  const [left, right] = [a, b].map(({ decisions }) =>
    decisions.filter(({ step, commands }) => step <= last && commands.length > 0),
  );
  for (let at = 0; at < Math.max(left.length, right.length); at++) {
    if (left[at]?.step !== right[at]?.step || !left[at].commands.equals(right[at].commands))
      return Math.min(left[at]?.step ?? last, right[at]?.step ?? last);
  }
  return undefined;
}

/** Refuses a finding that contradicts the store, since one id must never stand for two histories. Overlap is fine. */
export function checkAgreement(store: Store, finding: Finding): void {
  const segments = identifySegments(finding);
  let end: Moment | undefined;
  for (const segment of segments) {
    const timeline = findTimeline(store, segment.id);
    if (!timeline) break;
    const step = Math.min(segment.step, getTip(store, timeline).step);
    // A timeline that has not run yet still has its first decision.
    end = { ...getStep(store, timeline, step), timeline };
  }
  if (!end) return;
  const ours = readHistory(store, end);
  const byte = ours.digestPrefixes.findIndex((value, at) => value !== finding.digestPrefixes[at]);
  const steps = ours.segments.flatMap(
    (segment, index) => compareCommands(segment, segments[index], segment.step) ?? [],
  );
  const step = Math.min(...steps, byte < 0 ? Infinity : Math.floor(byte / DIGEST_PREFIX_BYTES));
  if (step === Infinity) return;
  const { timeline, ns } = getStep(store, end.timeline, step);
  throw new MultiverseError(
    "divergence",
    `This store has another history for the same system, seed and inputs: the two part at ${(ns / 1e9).toFixed(6)} s ` +
      `(moment ${toRef(timeline.id, step, ns).id}). Nothing was imported. To keep both, set MULTIVERSE_HOME to another folder.`,
  );
}

export interface Replayed {
  finding: Finding;
  boot: Boot;
  segments: ReplayedSegment[];
  /** The path of the file that holds the replayed steps, end to end. */
  log: string;
}

/** Records a fully checked replay in the store, in one transaction. */
export function adoptHistory(store: Store, { finding, boot, segments, log }: Replayed, audit: Audit): void {
  const world = finding.manifest;
  const file = openSync(log, "a+");
  let position = 0;
  function readSteps(length: number): ReturnType<typeof parseSteps> {
    const bytes = Buffer.alloc(length);
    position += readSync(file, bytes, 0, length, position);
    return parseSteps(bytes);
  }

  /** Creates a segment's timeline, with its first decision. */
  function begin({ id, input, decisions: [first] }: ReplayedSegment, at: Moment | undefined): Timeline {
    if (!at || !input) {
      audit.boot(boot.ns, first);
      return insertRoot(store, world, boot, toDecision(first));
    }
    audit.input(at, input, id, first);
    const timeline = insertTimeline(store, id, { parent: at.timeline, step: at.step, input });
    insertDecision(store, timeline, at.step, toDecision(first));
    return timeline;
  }

  try {
    store.write(() => {
      checkAgreement(store, finding);
      let at: Moment | undefined;
      for (const segment of segments) {
        const timeline = findTimeline(store, segment.id) ?? begin(segment, at);
        const decisions = new Map(segment.decisions.map((decision) => [decision.step, decision]));
        const decide: Decide = (_, state, step, events) => {
          const recorded = decisions.get(step.step);
          audit.step(state, step, events, recorded);
          return recorded && toDecision(recorded);
        };
        let from = at ?? getStep(store, timeline, 0);
        for (const { commands, bytes } of segment.slices)
          from = recordSteps(store, { world, timeline, from, commands, steps: readSteps(bytes) }, decide);
        at = from;
      }
    });
  } finally {
    closeSync(file);
  }
}
