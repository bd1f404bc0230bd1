import type { PlotPoint } from "../../protocol/output.ts";
import {
  aFunction,
  aString,
  type Callback,
  inputError,
  oneOf,
  optional,
  type Reader,
  readArgument,
  readOptions,
} from "./arguments.ts";
import { documented } from "./help.ts";
import { describeBriefly } from "./inspect.ts";
import { Moment, toRef } from "./moment.ts";
import { withOutput } from "./view.ts";

/** The page draws every point, so more would be slow, and a chart is too narrow to show them. */
const MAX_POINTS = 100_000;

export function plot(data: unknown, options: unknown = {}): object {
  const items = readArgument("plot", data, someItems);
  const channel = optional(aChannel);
  const text = optional(aString);
  const mark = optional(oneOf("line", "dot", "bar"));
  const readers = {
    x: channel,
    y: channel,
    series: channel,
    mark,
    title: text,
    x_label: text,
    y_label: text,
  };
  const {
    x,
    y = findY,
    series = pick("series"),
    ...rest
  } = readOptions("plot, after its data,", options, readers);

  const points: PlotPoint[] = [];
  let count = 0;
  for (const item of items) {
    const index = count++;
    const yValue = y(item, index);
    if (yValue === undefined || yValue === null) continue;
    if (points.length === MAX_POINTS)
      throw inputError(`plot shows at most ${MAX_POINTS} points. Filter or sum up the data first.`);
    const xValue = (x ?? findX)(item, index);
    const point: PlotPoint = {
      x: typeof xValue === "string" ? xValue : toNumber(xValue, "x", index),
      y: toNumber(yValue, "y", index),
    };
    const name = series(item, index);
    if (name !== undefined && name !== null) point.series = String(name);
    const moment = findMoment(item);
    if (moment) point.moment = toRef(moment);
    points.push(point);
  }
  if (count > 0 && points.length === 0) {
    throw inputError('plot found no y in any item. Name a field, as in {y: "size"}, or give {y: item => …}.');
  }

  const timed = !x && points.length > 0 && points.every((point) => point.x === point.moment?.vtime);
  return withOutput(documented({ [Symbol.toStringTag]: "Plot" }, "Plot"), {
    kind: "plot",
    ...(timed && { x_label: "virtual time (s)" }),
    ...labelAxes(Object(options)),
    ...rest,
    mark: rest.mark ?? (points.some((point) => typeof point.x === "string") ? "bar" : "line"),
    points,
  });
}

/** An axis that plots a named field gets that name as its label. */
function labelAxes({ x, y }: Record<string, unknown>): { x_label?: string; y_label?: string } {
  return { ...(typeof x === "string" && { x_label: x }), ...(typeof y === "string" && { y_label: y }) };
}

function pick(field: string): Callback {
  return (item) => Object(item)[field];
}

function findMoment(item: unknown): Moment | undefined {
  return [Object(item).moment, Object(item).x, Object(item)[0]].find((value) => value instanceof Moment);
}

function findX(item: unknown, index: unknown): unknown {
  return (Array.isArray(item) ? item[0] : Object(item).x) ?? findMoment(item) ?? index;
}

function findY(item: unknown): unknown {
  return Array.isArray(item) ? item[1] : typeof item === "object" ? Object(item).y : item;
}

/** Numbers often come from a command's output, so text that spells a number is accepted. */
function toNumber(value: unknown, axis: string, index: number): number {
  if (value instanceof Moment) return value.vtime;
  const readable = typeof value === "string" ? value.trim() !== "" : value !== null && !Array.isArray(value);
  if (readable && Number.isFinite(Number(value))) return Number(value);
  throw inputError(`plot needs a number for ${axis}, but item ${index} gives ${describeBriefly(value)}.`);
}

const someItems: Reader<Iterable<unknown>> = {
  expected: "an array, or events up_to a moment",
  read: (value) =>
    typeof value === "object" && value && Symbol.iterator in value ? (value as Iterable<unknown>) : undefined,
};

const aChannel: Reader<Callback> = {
  expected: "a field's name or a function",
  read: (value) => (typeof value === "string" ? pick(value) : aFunction.read(value)),
};
