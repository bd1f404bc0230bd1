import { z } from "zod";
import type { Task } from "../host/task.ts";
import type { Session } from "../session/session.ts";

export interface Tool<Shape extends z.ZodRawShape = z.ZodRawShape> {
  /** What the agent reads to choose the tool. */
  description: string;
  args: Shape;
  /** Whether it adds to the store's histories. No tool ever changes or deletes one. */
  makesHistory?: boolean;
  run(args: z.infer<z.ZodObject<Shape>>, session: Session, task: Task): Promise<object>;
}

/** Lets the compiler check `run` against `args`. */
export function defineTool<Shape extends z.ZodRawShape>(tool: Tool<Shape>): Tool {
  return tool as unknown as Tool;
}

// The arguments that many tools share.
export const moment: z.ZodString = z.string().describe("The id of a moment, such as 3f9c0a71d2b8e645-120");
export const container: z.ZodString = z.string().describe("A container's name");
export const pid: z.ZodNumber = z
  .number()
  .int()
  .positive()
  .describe("A process id, as ps shows it in the container");
export const offset: z.ZodOptional<z.ZodNumber> = z
  .number()
  .int()
  .nonnegative()
  .optional()
  .describe("The next_offset of the page before");
