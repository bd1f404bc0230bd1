import { type Comment, Parser, type Program, type TokenType, tokTypes } from "acorn";
import { LRUCache } from "lru-cache";

export interface Syntax {
  program: Program;
  comments: Comment[];
  /** The offsets at which only a blank line ends a statement. Plain JavaScript needs a semicolon there. */
  semicolons: number[];
}

export interface SyntaxProblem {
  message: string;
  offset: number;
  /** Whether the text is merely incomplete, so that adding to it could make it parse. */
  unfinished: boolean;
}

/** The members of acorn's parser that plugins use, and that acorn's types leave out. */
interface Internals {
  input: string;
  type: TokenType;
  start: number;
  lastTokEnd: number;
  parse(): Program;
  raise(offset: number, message: string): never;
  enterScope(flags: number): void;
  exitScope(): void;
  parseAwait(): unknown;
  parseStatement(context: unknown, topLevel: boolean, exports: unknown): unknown;
  parseSubscript(base: unknown, ...rest: unknown[]): unknown;
}

/** Acorn's flag for the outermost scope. */
const TOP_SCOPE = 1;
const BaseParser = Parser as unknown as new (options: object, input: string) => Internals;

/** Parses JavaScript with the notebook's rules: a blank line starts a new cell, and there is no `await`. */
class NotebookParser extends BaseParser {
  readonly semicolons = new Set<number>();

  followsBlankLine(): boolean {
    const gap = this.input.slice(this.lastTokEnd, this.start);
    return hasBlankLine(gap.replace(/\/\/.*|\/\*[\s\S]*?\*\//g, "comment"));
  }

  override parseStatement(context: unknown, topLevel: boolean, exports: unknown): unknown {
    // Each cell gets a fresh scope, so two cells may declare the same name.
    if (topLevel && this.followsBlankLine()) {
      this.exitScope();
      this.enterScope(TOP_SCOPE);
    }
    return super.parseStatement(context, topLevel, exports);
  }

  override parseSubscript(base: unknown, ...rest: unknown[]): unknown {
    const opens = this.type === tokTypes.bracketL || this.type === tokTypes.parenL;
    if (!opens || !this.followsBlankLine()) return super.parseSubscript(base, ...rest);
    this.semicolons.add(this.lastTokEnd);
    return base;
  }

  override parseAwait(): never {
    this.raise(this.start, "Remove `await`: cells are synchronous, and every call returns its result");
  }
}

export function hasBlankLine(text: string): boolean {
  return /\n[^\S\n]*\n/.test(text);
}

export function parseSyntax(text: string): Syntax | SyntaxProblem {
  const comments: Comment[] = [];
  const options = { ecmaVersion: 2024, allowAwaitOutsideFunction: true, onComment: comments };
  const parser = new NotebookParser(options, text);
  try {
    return { program: parser.parse(), comments, semicolons: [...parser.semicolons] };
  } catch (error) {
    if (!(error instanceof SyntaxError && "pos" in error)) throw error;
    const offset = Number(error.pos);
    const message = error.message.replace(/ \(\d+:\d+\)$/, "");
    const atEnd = offset >= text.trimEnd().length;
    const unfinished = atEnd || /^Unterminated (template|comment)/.test(message);
    return { message: reword(message, atEnd), offset, unfinished };
  }
}

/** Most keystrokes leave a notebook with a syntax error, and its other cells need not be parsed again each time. */
const problems = new LRUCache<string, { problem?: SyntaxProblem }>({
  maxSize: 8 << 20,
  sizeCalculation: (_, text) => text.length + 1,
  memoMethod(text) {
    const syntax = parseSyntax(text);
    return "message" in syntax ? { problem: syntax } : {};
  },
});

export function findProblem(text: string): SyntaxProblem | undefined {
  return problems.memo(text).problem;
}

function reword(message: string, atEnd: boolean): string {
  if (message.startsWith("'import' and 'export'")) return "A notebook cannot import or export";
  if (message.startsWith("Unterminated template")) return "This template has no closing backtick";
  return atEnd && message === "Unexpected token" ? "The cell ends in the middle of a statement" : message;
}
