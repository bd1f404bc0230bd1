import type { Cell } from "../../../protocol/output.ts";
import { parseSyntax } from "../../../workers/syntax.ts";

const ASSIGNABLE = ["Identifier", "ArrayPattern", "ObjectPattern"];

/** The declarations of each cell, by the cell's text, so that a keystroke parses only the cell that it changed. */
let declarationsByText = new Map<string, string[]>();

/**
 * Writes a `var` declaration for each bare assignment. TypeScript does not count `branch = moment.branch()` as a
 * declaration, so it would have nothing to suggest after `branch.`.
 */
export function declareGlobals(cells: Cell[]): string {
  const code = cells.filter((cell) => cell.type === "code");
  declarationsByText = new Map(
    code.map(({ text }) => [text, declarationsByText.get(text) ?? declareInCell(text)]),
  );
  return [...declarationsByText.values()].flat().join("\n");
}

function declareInCell(text: string): string[] {
  const syntax = parseSyntax(text);
  if (!("program" in syntax)) {
    // The line being typed does not parse, but those above it usually do.
    const end = text.lastIndexOf("\n", Math.max(syntax.offset - 1, 0));
    return end > 0 ? declareInCell(text.slice(0, end)) : [];
  }
  return syntax.program.body.flatMap((statement) => {
    const node = statement.type === "ExpressionStatement" ? statement.expression : undefined;
    const isBare =
      node?.type === "AssignmentExpression" && node.operator === "=" && ASSIGNABLE.includes(node.left.type);
    return isBare ? [`var ${text.slice(node.start, node.end)};`] : [];
  });
}
