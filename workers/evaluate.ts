import type { NamedMoment } from "../protocol/http.ts";
import type { CellError, Report } from "../protocol/output.ts";
import { createGlobals } from "./api/globals.ts";
import { Branch, Moment, toRef } from "./api/moment.ts";
import type { Backend } from "./backend.ts";
import { findSyntaxError, parseCells } from "./cells.ts";
import { type CompiledCell, compileCell } from "./compile.ts";
import { describeFailure } from "./failure.ts";
import { createPrinter } from "./printer.ts";
import { listRemarks } from "./remarks.ts";
import { rememberResults } from "./remember.ts";
import { createScope, type Scope } from "./scope.ts";
import { watchBackend } from "./watch.ts";

export interface EvaluateOptions {
  /** The index of the last cell to run. By default all run. */
  through_cell?: number;
  /** The indexes of cells to leave out, because the user stopped them. By default there are none. */
  stopped_cells?: number[];
  /** Whether to show each cell's last bare expression, and the commands that failed unprinted, as the page does. */
  isInteractive?: boolean;
  report(report: Report): void;
}

export interface Evaluator {
  /**
   * Runs a notebook from the top with fresh globals. Markdown cells, and cells that are left out, get no reports.
   * A syntax error fails its cell like any other error. The last report is of the type `names`.
   */
  evaluate(source: string, options: EvaluateOptions): void;
  /** Lists the globals that hold a branch or a moment, as far as the latest evaluation has come. */
  listNames(): NamedMoment[];
}

/** The length of stack traces: enough to reach the cell's own frame from inside a long chain of event-set methods. */
const STACK_FRAMES = 100;

export function createEvaluator(backend: Backend): Evaluator {
  const remembering = rememberResults(backend);
  // Compiled cells are kept between runs, because an edit leaves most cells as they were.
  let compiled: CompiledCell[] = [];
  let latestScope: Scope | undefined;
  Object.assign(Error, { stackTraceLimit: STACK_FRAMES });
  return {
    evaluate(source, options) {
      compiled = parseCells(source).cells.map((cell, index) => {
        const known = compiled[index];
        const same = known?.cell.text === cell.text && known.cell.first_line === cell.first_line;
        return same && known.cell.type === cell.type ? known : compileCell(cell, index);
      });
      runCells(compiled, remembering, options, (scope) => {
        latestScope = scope;
      });
    },
    listNames: () => (latestScope ? listNames(latestScope) : []),
  };
}

function runCells(
  cells: CompiledCell[],
  backend: Backend,
  options: EvaluateOptions,
  onScope: (scope: Scope) => void,
): void {
  const { report, through_cell = cells.length, stopped_cells = [], isInteractive = false } = options;
  const watched = watchBackend(backend);
  const printer = createPrinter(report, (thrown, cell) => describeFailure(thrown, cells, cell));
  const scope = createScope(createGlobals(watched, printer.print), cells);
  onScope(scope);

  function runCell({ cell, names, run }: CompiledCell, index: number): CellError | undefined {
    let statementsDone = 0;
    function fail(error: CellError): CellError {
      const unset = [...names.sets.slice(statementsDone).flat(), ...names.shared];
      scope.invalidate(unset, `failed at line ${error.line}`);
      return error;
    }
    if (!run) return fail(findSyntaxError(cell) as CellError);
    try {
      const { shared, value } = run(scope.proxy, () => {
        watched.throwIfEnded();
        statementsDone++;
      });
      Object.assign(scope.proxy, shared);
      if (isInteractive && value !== undefined) printer.offer(value);
      return undefined;
    } catch (thrown) {
      return fail(describeFailure(thrown, cells, index));
    }
  }

  for (const [index, compiled] of cells.slice(0, through_cell + 1).entries()) {
    const { cell, names } = compiled;
    if (cell.type === "markdown") continue;
    if (cell.isDisabled || stopped_cells.includes(index)) {
      const unset = [...names.sets.flat(), ...names.shared].filter((name) => !scope.values.has(name));
      scope.invalidate(
        unset,
        `at line ${cell.first_line} ${cell.isDisabled ? "is disabled" : "was stopped"}`,
      );
      continue;
    }
    report({ type: "started", cell: index });
    printer.enter(index);
    const error = runCell(compiled, index);
    for (const remark of listRemarks(watched.takeOddities(), isInteractive)) printer.add(remark);
    report({ type: "finished", cell: index, ...(error && { error }) });
    if (error && watched.hasEnded()) break;
    printer.refresh();
  }
  printer.close();
  report({ type: "names", names: listNames(scope), reached: watched.listReached() });
}

function listNames(scope: Scope): NamedMoment[] {
  return [...scope.values].flatMap(([name, value]) => {
    const moment = value instanceof Branch ? value.end : value;
    if (!(moment instanceof Moment)) return [];
    return [{ name, type: moment === value ? "moment" : "branch", moment: toRef(moment) }];
  });
}
