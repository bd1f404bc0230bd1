import type { Program } from "acorn";
import type { Cell } from "../protocol/output.ts";
import { findNames, guessNames, type Names } from "./names.ts";
import { parseSyntax } from "./syntax.ts";

export interface CompiledCell {
  cell: Cell;
  names: Names;
  /** Runs the cell, calling `afterStatement` after each top-level statement. Unset if the cell does not parse. */
  run?(scope: object, afterStatement: () => void): Outcome;
  /** Turns a position in a stack trace into a position in the notebook. */
  locate(line: number, column: number): { line: number; column?: number };
}

interface Outcome {
  /** The cell's functions and classes. */
  shared: Record<string, unknown>;
  /** The value of the bare expression that ends the cell, if one does. */
  value: unknown;
}

type Loaded = (scope: object) => (afterStatement: () => void) => Outcome;

/** Stack traces call the cell with index N `notebook-cell-N`. */
export const SCRIPT_PREFIX = "notebook-cell-";

/** The name by which a compiled cell calls `afterStatement`. */
const AFTER_STATEMENT = "$statement_passed";
/** The variable that takes the value of a cell's last expression. */
const LAST_VALUE = "$last_value";

/** The kinds of expression that are written for their effect, and whose value nobody wants to see. */
const EFFECTS = ["AssignmentExpression", "UpdateExpression", "SequenceExpression"];

/** Finds where the cell's last statement starts, if that is an expression with no semicolon after it. */
function findBareExpression({ body }: Program, text: string): number[] {
  const last = body.at(-1);
  const isBare = last?.type === "ExpressionStatement" && !EFFECTS.includes(last.expression.type);
  return isBare && text[last.end - 1] !== ";" ? [last.start] : [];
}

/** Wraps a cell in a function that runs it in the notebook's scope. */
export function compileCell(cell: Cell, index: number): CompiledCell {
  const text = cell.type === "code" ? cell.text.replace(/^#!/, "//") : "";
  const syntax = parseSyntax(text);
  if ("message" in syntax)
    return { cell, names: guessNames(text), locate: () => ({ line: cell.first_line }) };
  const names = findNames(syntax.program);
  const insertions = [
    ...syntax.semicolons.map((offset) => ({ offset, text: ";" })),
    ...syntax.program.body.map(({ end }) => ({ offset: end, text: `;${AFTER_STATEMENT}();` })),
    ...findBareExpression(syntax.program, text).map((offset) => ({ offset, text: `${LAST_VALUE}=` })),
  ].sort((a, b) => a.offset - b.offset);

  let code = "";
  let copied = 0;
  for (const insertion of insertions) {
    code += text.slice(copied, insertion.offset) + insertion.text;
    copied = insertion.offset;
  }
  code += text.slice(copied);

  // `with` makes bare names refer to the notebook's globals, and the inner function keeps `var` local to the cell.
  const script = `(function () { with (arguments[0]) return function (${AFTER_STATEMENT}, ${LAST_VALUE}) {
${code}
return { shared: { ${names.shared.join(", ")} }, value: ${LAST_VALUE} } } })
//# sourceURL=${SCRIPT_PREFIX}${index}`;
  let loaded: Loaded | undefined;

  return {
    cell,
    names,
    run(scope, afterStatement) {
      // biome-ignore lint/security/noGlobalEval: running the user's code is the point, and only eval keeps its line numbers the same in every browser
      loaded ??= globalThis.eval(script) as Loaded;
      return loaded(scope).call(scope, afterStatement);
    },
    locate(scriptLine, column) {
      // The wrapper takes the script's first line, and lines count from 1.
      const row = scriptLine - 2;
      const before = code.split("\n")[row]?.slice(0, column - 1);
      if (before === undefined) return { line: cell.first_line };
      return {
        line: cell.first_line + row,
        column: before.replaceAll(`;${AFTER_STATEMENT}();`, "").replace(`${LAST_VALUE}=`, "").length + 1,
      };
    },
  };
}
