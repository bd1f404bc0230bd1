import type { Node, Pattern, Program } from "acorn";
import { simple } from "acorn-walk";

/** How one cell uses names. */
export interface Names {
  /** For each top-level statement, the globals that it may set. */
  sets: string[][];
  /** Every name that the cell assigns to, whether global or local. */
  assigned: string[];
  /** The cell's top-level functions and classes, which later cells can use. */
  shared: string[];
  /** The cell's top-level `let`, `const` and `var` names, which later cells cannot use. */
  own: string[];
  /** The names that `typeof` is applied to. Reading these is no error even if they are undefined. */
  probed: string[];
}

export function findNames(program: Program): Names {
  const declared = new Set<string>();
  const probed: string[] = [];
  const declare = (patterns: Pattern[]) => {
    for (const name of patterns.flatMap(listTargets)) declared.add(name);
  };
  simple(program, {
    VariableDeclarator: (node) => declare([node.id]),
    Function: (node) => declare(node.params),
    UnaryExpression({ operator, argument }) {
      if (operator === "typeof" && argument.type === "Identifier") probed.push(argument.name);
    },
  });
  const assigned = program.body.map(listAssigned);
  const shared = program.body.flatMap((node) =>
    node.type === "FunctionDeclaration" || node.type === "ClassDeclaration" ? [node.id.name] : [],
  );
  const own = program.body.flatMap((node) =>
    node.type === "VariableDeclaration" ? node.declarations.flatMap(({ id }) => listTargets(id)) : [],
  );
  const sets = assigned.map((names) => names.filter((name) => !declared.has(name)));
  return { sets, assigned: assigned.flat(), shared, own, probed };
}

function listAssigned(statement: Node): string[] {
  const targets: Node[] = [];
  simple(statement, {
    AssignmentExpression: (node) => targets.push(node.left),
    UpdateExpression: (node) => targets.push(node.argument),
    ForInStatement: (node) => targets.push(node.left),
    ForOfStatement: (node) => targets.push(node.left),
  });
  return targets.flatMap(listTargets);
}

function listTargets(target: Node | null): string[] {
  const node = target as Pattern | null;
  switch (node?.type) {
    case "Identifier":
      return [node.name];
    case "ArrayPattern":
      return node.elements.flatMap(listTargets);
    case "ObjectPattern":
      return node.properties.flatMap((each) => listTargets(each.type === "Property" ? each.value : each));
    case "AssignmentPattern":
      return listTargets(node.left);
    case "RestElement":
      return listTargets(node.argument);
    default:
      return [];
  }
}

/** Guesses which globals a cell that does not parse would set, from its lines that begin with an assignment. */
export function guessNames(text: string): Names {
  const targets = [
    ...text.matchAll(/^(?:(?:function\*?|class)\s+([\w$]+)|\(?([\w$]+|\[[^=]*?\]|\{[^=]*?\})\s*=(?![=>]))/gm),
  ];
  const names = targets.flatMap(
    ([, declared, assigned]) => (declared ?? assigned).match(/[a-zA-Z_$][\w$]*/g) ?? [],
  );
  return { sets: [names], assigned: names, shared: [], own: [], probed: [] };
}
