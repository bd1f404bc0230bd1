import { MultiverseError } from "../protocol/errors.ts";
import type { CellError, Output, Report } from "../protocol/output.ts";
import { inspect, toJson } from "./api/inspect.ts";
import { ALREADY_SHOWN, findView, type View } from "./api/view.ts";

export interface Printer {
  print(...values: unknown[]): void;
  /** Shows a value that the cell did not ask to print. One that cannot be printed gets a hint, and is no error. */
  offer(value: unknown): void;
  add(output: Output): void;
  /** Makes this cell the owner of whatever is printed next. */
  enter(cell: number): void;
  /** Renders again the outputs whose branch has moved, except the costly ones. */
  refresh(): void;
  /** Renders again every output whose branch has moved, and refuses any later `print`. */
  close(): void;
}

/** An output that is rendered again when its branch moves. */
interface Follower {
  cell: number;
  /** The output's index among those of its cell. */
  slot: number;
  view: View;
  /** The id of the moment at which the output was last rendered. */
  shown: string | undefined;
}

export function createPrinter(
  report: (report: Report) => void,
  describeFailure: (thrown: unknown, cell: number) => CellError,
): Printer {
  const followers = new Set<Follower>();
  let cell = 0;
  let slots = 0;
  let closed = false;

  function show(view: View): void {
    const output = view.render();
    const slot = slots++;
    if (view.follows) followers.add({ cell, slot, view, shown: view.follows.end.id });
    report({ type: "output", cell, slot, output, ...(view.follows && { follows: true }) });
  }

  function update(follower: Follower): void {
    const { cell, slot, view } = follower;
    if (view.follows?.end.id === follower.shown) return;
    follower.shown = view.follows?.end.id;
    try {
      report({ type: "output", cell, slot, output: view.render(), follows: true });
    } catch (thrown) {
      followers.delete(follower);
      const error = describeFailure(thrown, cell);
      // A Stop has already been reported by the cell that it interrupted.
      if (error.code !== "stopped") report({ type: "finished", cell, error });
    }
  }

  return {
    print(...values) {
      if (closed)
        throw new MultiverseError(
          "input",
          "The notebook has finished. Print from a cell, not from a promise.",
        );
      if (values.length === 1 && values[0] === ALREADY_SHOWN) return;
      if (values.some(findView)) for (const value of values) show(findView(value) ?? viewPlain([value]));
      else show(viewPlain(values));
    },
    offer(value) {
      if (value === ALREADY_SHOWN) return;
      try {
        show(findView(value) ?? viewPlain([value]));
      } catch (thrown) {
        if (!(thrown instanceof MultiverseError && thrown.code === "input")) throw thrown;
        this.add({ kind: "warning", text: thrown.message });
      }
    },
    add: (output) => show({ render: () => output }),
    enter(index) {
      cell = index;
      slots = 0;
    },
    refresh() {
      for (const follower of followers) if (!follower.view.costly) update(follower);
    },
    close() {
      closed = true;
      for (const follower of followers) update(follower);
    },
  };
}

function viewPlain(values: unknown[]): View {
  const text = values.map((value) => (typeof value === "string" ? value : inspect(value))).join(" ");
  return { render: () => ({ kind: "value", value: toJson(values.length > 1 ? values : values[0]), text }) };
}
