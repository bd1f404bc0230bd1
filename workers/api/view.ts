import type { Output } from "../../protocol/output.ts";
import { viewThreads } from "./threads.ts";

/** How `print` shows something that is more than plain data. */
export interface View {
  render(): Output;
  /** The branch that the view follows: the view is rendered again when this branch has moved. By default none. */
  follows?: { readonly end: { id: string } };
  /** True if rendering reads a whole history. Such a view is rendered again only when the notebook ends. */
  costly?: boolean;
}

/** The method that gives an object's `View`. */
export const VIEW: unique symbol = Symbol("view");

export function findView(value: unknown): View | undefined {
  return (value as { [VIEW]?: () => View } | null | undefined)?.[VIEW]?.() ?? viewThreads(value);
}

/** Makes `print` show `output` for a value. The added method is not enumerable, so the value stays plain data. */
export function withOutput<Value extends object>(value: Value, output: Output): Value {
  return Object.defineProperty(value, VIEW, { value: (): View => ({ render: () => output }) });
}

/** What `help` returns, so that `print(help(x))` shows the help once and nothing more. */
export const ALREADY_SHOWN: object = Object.freeze({});
