import type { PropertyType } from "../../../protocol/exploration.ts";

/** A call of an SDK's assertion function, as it stands in a program that has not been run. */
export interface AssertionCall {
  type: PropertyType;
  /** Unset if the message is computed at run time. */
  message?: string;
  /** The line or the method that has the call. */
  place: string;
}

/** An assertion function: the type that it asserts, and the position of `message` among its arguments. */
export interface AssertionFunction {
  type: PropertyType;
  messageAt: number;
}

const COMPARISONS = ["greaterthan", "greaterthanorequalto", "lessthan", "lessthanorequalto"];

const FUNCTIONS = new Map<string, AssertionFunction>([
  ["always", { type: "Always", messageAt: 1 }],
  ["alwayssome", { type: "Always", messageAt: 1 }],
  ["alwaysorunreachable", { type: "AlwaysOrUnreachable", messageAt: 1 }],
  ["sometimes", { type: "Sometimes", messageAt: 1 }],
  ["sometimesall", { type: "Sometimes", messageAt: 1 }],
  ["reachable", { type: "Reachable", messageAt: 0 }],
  ["unreachable", { type: "Unreachable", messageAt: 0 }],
  ...COMPARISONS.flatMap((comparison): [string, AssertionFunction][] => [
    [`always${comparison}`, { type: "Always", messageAt: 2 }],
    [`sometimes${comparison}`, { type: "Sometimes", messageAt: 2 }],
  ]),
]);

/** Looks a function up by its Python name, such as `always_less_than`, or by its Java name, `alwaysLessThan`. */
export function findAssertionFunction(name: string): AssertionFunction | undefined {
  return FUNCTIONS.get(name.replaceAll("_", "").toLowerCase());
}
