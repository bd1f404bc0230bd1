// Reads the queries of `events/search`. A query is JavaScript from a client, so it is matched by its form and never run.
import { type Expression, type Node, parse, type SpreadElement } from "acorn";
import { MultiverseError } from "../../protocol/errors.ts";
import type { EventFilter } from "../../protocol/operations.ts";

export interface EventSearch {
  filters: EventFilter[];
  /** An event must lie on each of these timelines. */
  timelines: string[];
}

const FIELDS = ["output_text", "container", "stream", "source"];
const MAX_STEPS = 20;

/** The filter with which `snouty debug` checks an input hash. */
const ON_TIMELINE = /^ev => ev\.moment\.input_hash ===? "([^"\\]*)"$/;
/** The filter of `snouty runs events`, which passes a list of words to a function that looks for all of them. */
const WITH_WORDS = /^ev => ev\.source\?\.name !== "bootstrap" && \(\(ev, needles\) => /;

function refuse(problem: string): never {
  throw new MultiverseError(
    "input",
    `${problem}. This service takes chains of matches({…}) and contains({…}) on ${FIELDS.join(", ")}. The run's notebook has all the other verbs.`,
  );
}

function readString(node: Node | null): string {
  const { type, value } = (node ?? {}) as { type?: string; value?: unknown };
  return type === "Literal" && typeof value === "string" ? value : refuse("A value is not a plain string");
}

function readFields(node: Expression | SpreadElement): Record<string, string> {
  if (node.type !== "ObjectExpression") refuse("An argument is not an object");
  return Object.fromEntries(
    node.properties.map((entry) => {
      if (entry.type !== "Property" || entry.computed) refuse("A field has no plain name");
      const name = entry.key.type === "Identifier" ? entry.key.name : readString(entry.key);
      return FIELDS.includes(name) ? [name, readString(entry.value)] : refuse(`There is no field "${name}"`);
    }),
  );
}

function addFilter(search: EventSearch, node: Expression | SpreadElement, source: string): void {
  const timeline = ON_TIMELINE.exec(source)?.[1];
  if (timeline !== undefined) return void search.timelines.push(timeline);
  const test =
    node.type === "ArrowFunctionExpression" && node.body.type === "LogicalExpression" && node.body.right;
  const words = test && test.type === "CallExpression" && test.arguments[1];
  if (!WITH_WORDS.test(source) || !words || words.type !== "ArrayExpression")
    refuse("A filter's code is never run here");
  search.filters.push(...words.elements.map((word) => ({ search: readString(word) })));
}

export function parseEventQuery(query: string): EventSearch {
  const search: EventSearch = { filters: [], timelines: [] };
  let statements: ReturnType<typeof parse>["body"];
  try {
    statements = parse(query, { ecmaVersion: 2023 }).body;
  } catch (error) {
    refuse(`The query is not JavaScript: ${(error as Error).message}`);
  }
  const [first] = statements;
  if (statements.length !== 1 || first.type !== "ExpressionStatement")
    refuse("The query is not one expression");
  for (let call: Node | undefined = first.expression; call; ) {
    const step = call as Expression;
    if (step.type !== "CallExpression" || step.arguments.length !== 1)
      refuse("A step is not a verb with one argument");
    const { callee } = step;
    const [argument] = step.arguments;
    const name = callee.type === "MemberExpression" ? callee.property : callee;
    const verb = query.slice(name.start, name.end);
    if (verb === "filter") addFilter(search, argument, query.slice(argument.start, argument.end));
    else if (verb === "matches" || verb === "contains") search.filters.push({ [verb]: readFields(argument) });
    else refuse(`There is no verb "${verb}" here`);
    if (search.filters.length > MAX_STEPS) refuse(`The query has more than ${MAX_STEPS} conditions`);
    call = callee.type === "MemberExpression" ? callee.object : undefined;
  }
  return search;
}
