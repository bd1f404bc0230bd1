import { MultiverseError } from "../protocol/errors.ts";
import type { CellError } from "../protocol/output.ts";
import { inspect } from "./api/inspect.ts";
import { type CompiledCell, SCRIPT_PREFIX } from "./compile.ts";

/**
 * A stack frame ends with `(script:line:column)` or `at script:line:column` in V8, and `@script:line:column`
 * in Firefox.
 */
const FRAME = new RegExp(`[ (@]${SCRIPT_PREFIX}(\\d+):(\\d+):(\\d+)\\)?$`, "gm");

/** Describes what the cell at `index` threw, and finds the line that threw it. */
export function describeFailure(thrown: unknown, cells: CompiledCell[], index: number): CellError {
  const stack = thrown instanceof Error ? String(thrown.stack) : "";
  const frames = [...stack.matchAll(FRAME)].flatMap(([, cell, line, column]) =>
    cells[+cell] ? [{ cell: +cell, position: cells[+cell].locate(+line, +column) }] : [],
  );
  const position = frames[0]?.position ?? { line: cells[index].cell.first_line };
  const caller = frames.find((frame) => frame.cell === index);
  const via = caller && caller !== frames[0] ? ` (called from line ${caller.position.line})` : "";
  const code = thrown instanceof MultiverseError ? { code: thrown.code } : {};
  return { message: toMessage(thrown, cells, index) + via, ...position, ...code };
}

function toMessage(thrown: unknown, cells: CompiledCell[], index: number): string {
  if (thrown instanceof MultiverseError) return thrown.message;
  if (!(thrown instanceof Error)) return `The cell threw ${inspect(thrown)}.`;
  const missing = thrown instanceof ReferenceError ? /^(\S+) is not defined$/.exec(thrown.message) : null;
  return `${thrown.name}: ${thrown.message}${missing ? adviseOnName(missing[1], cells, index) : ""}`;
}

function adviseOnName(name: string, cells: CompiledCell[], index: number): string {
  const owner = cells.slice(0, index).findLast(({ names }) => names.own.includes(name));
  if (owner) {
    return `. It belongs to the cell at line ${owner.cell.first_line}: drop its let, const or var to make it global.`;
  }
  const setter = cells
    .slice(index + 1)
    .find(({ names }) => [...names.sets.flat(), ...names.shared].includes(name));
  if (setter)
    return `. Cells run from the top, and the one that sets it comes later, at line ${setter.cell.first_line}.`;
  if (name === "branch") return ". Make one with `branch = moment.branch()`.";
  if (name === "moment" || name === "environment") {
    return ". Begin with `[environment, moment] = prepare_multiverse_debugging()`.";
  }
  return "";
}
