import { gzipSync } from "node:zlib";
import * as pprof from "pprof-format";
import { type FoldedStack, splitMark } from "../../display/folded.ts";
import type { ProfileSummary } from "../../protocol/profile.ts";

/** A baseline's samples are negative, and labelled as `pprof -diff_base` labels them. */
export function encodePprof(
  stacks: FoldedStack[],
  { frequency, mode = "cpu", from, to }: ProfileSummary,
): Buffer {
  const stringTable = new pprof.StringTable();
  const text = (value: string): number => stringTable.dedup(value);
  const period = Math.round(1e9 / frequency);
  const ids = new Map<string, number>();
  const findId = (frame: string): number => ids.get(frame) ?? ids.set(frame, ids.size + 1).size;
  const baseLabel = () => [new pprof.Label({ key: text("pprof::base"), str: text("true") })];
  const sample = stacks.flatMap(({ path, samples, baseline }) => {
    const locationId = path.split(";").map(findId).reverse();
    return [samples, -baseline]
      .filter((count) => count !== 0)
      .map(
        (count) =>
          new pprof.Sample({
            locationId,
            value: [count, count * period],
            label: count < 0 ? baseLabel() : [],
          }),
      );
  });
  const time = new pprof.ValueType({ type: text(mode), unit: text("nanoseconds") });
  const profile = new pprof.Profile({
    sampleType: [new pprof.ValueType({ type: text("samples"), unit: text("count") }), time],
    periodType: time,
    period,
    durationNanos: Math.round((to.vtime - from.vtime) * 1e9),
    sample,
    location: [...ids.values()].map(
      (id) => new pprof.Location({ id, line: [new pprof.Line({ functionId: id })] }),
    ),
    function: [...ids].map(([frame, id]) => new pprof.Function({ id, name: text(splitMark(frame).name) })),
    stringTable,
  });
  return gzipSync(profile.encode());
}
