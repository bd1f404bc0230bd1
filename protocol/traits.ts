import { z } from "zod";
import type { FileRef, MomentRef } from "./history.ts";

/** How long a result stays true, and so whether a caller may remember it. */
export type Lifetime =
  /** The same arguments give the same result for ever. */
  | "permanent"
  /** The result refers to something that the server may delete to save space. Asking again brings that back. */
  | "evictable"
  /** The same arguments may give another result later. */
  | "changing";

/** What callers need to know about an operation, besides its types. */
export interface Traits {
  lifetime: Lifetime;
  /** Whether the operation runs the system forward, so that a branch moves to the result's moment. By default false. */
  advances?: boolean;
  /** Whether the arguments or the result can take megabytes. By default false. */
  bulky?: boolean;
}

export interface Operation<Shape extends z.ZodRawShape, Result> extends Traits {
  args: z.ZodObject<Shape, z.core.$strict>;
  /** Only the compiler reads this field, which is undefined at run time. */
  result: Result;
}

/** A result that a branch can move to. */
export type MomentResult = MomentRef | { moment: MomentRef };

/** True if a `FileRef` occurs anywhere inside `Value`, and otherwise never. */
type HoldsFile<Value> = Value extends FileRef
  ? true
  : Value extends readonly (infer Item)[]
    ? HoldsFile<Item>
    : Value extends object
      ? { [Key in keyof Value]-?: HoldsFile<Value[Key]> }[keyof Value]
      : never;

/** A result with a file in it cannot be permanent, and a result that is a moment must say whether it advances. */
type TraitsFor<Result> = Traits &
  (true extends HoldsFile<Result> ? { lifetime: "evictable" | "changing" } : unknown) &
  ([Result] extends [MomentResult] ? { advances: boolean } : { advances?: false });

/** Names the type of an operation's result. */
export function typed<Result>(): Result {
  return undefined as Result;
}

/** Describes an operation. An argument that `args` does not list is refused. */
export function operation<Shape extends z.ZodRawShape, Result>(
  description: { args: Shape; result: Result } & NoInfer<TraitsFor<Result>>,
): Operation<Shape, Result> {
  return { ...description, args: z.strictObject(description.args) };
}
