import { z } from "zod";
import type { ErrorCode, Failure } from "./errors.ts";
import type { MomentRef } from "./history.ts";
import type { CellError, Output } from "./output.ts";

/** The outputs and the error that running one cell gave. */
export interface CellResult {
  outputs: Output[];
  error?: CellError;
}

/** A global of the notebook that holds a moment or a branch. */
export interface NamedMoment {
  name: string;
  type: "branch" | "moment";
  moment: MomentRef;
}

/** What the page needs to show a notebook's outputs again without running it. */
export interface SavedRun {
  format: 1;
  /** The id of the moment that `prepare` gave. If `prepare` now gives another id, the outputs are of another system. */
  root: string;
  /** Each cell's text and result. Here an error's line counts from the start of its cell. */
  cells: (CellResult & { text: string })[];
  names: NamedMoment[];
  /** The furthest moment that the notebook ran to on each timeline. */
  reached: MomentRef[];
}

export interface NotebookFile {
  /** A file name in the user's folder, or `tutorials/NAME` for a bundled notebook. */
  name: string;
  source: string;
  /** A hash of the file, or null when there is no such file yet. */
  version: string | null;
}

const name = z.string();
const source = z.string();
const cellResult = z.object({
  outputs: z.array(z.custom<Output>((value) => typeof (value as Output | null)?.kind === "string")),
  error: z
    .object({
      message: z.string(),
      line: z.number(),
      column: z.number().optional(),
      code: z.custom<ErrorCode>().optional(),
    })
    .optional(),
});

/** What the page can post to `/api/NAME`. The operations of operations.ts travel over a socket instead. */
export const requests = {
  describe: z.strictObject({}),
  list_notebooks: z.strictObject({}),
  /** Reads a notebook and its saved outputs, and records it as the notebook used last. */
  open_notebook: z.strictObject({ name }),
  read_notebook: z.strictObject({ name }),
  /** Writes only if the file still has the version `base`. */
  save_notebook: z.strictObject({ name, source, base: z.string().nullable() }),
  /** If the name is taken, a number is added to it. */
  create_notebook: z.strictObject({ name, source }),
  rename_notebook: z.strictObject({ from: name, to: name }),
  save_run: z.strictObject({
    name,
    run: z.object({
      format: z.literal(1),
      root: z.string(),
      cells: z.array(cellResult.extend({ text: z.string() })),
      names: z.array(z.custom<NamedMoment>()),
      reached: z.array(z.custom<MomentRef>()),
    }),
  }),
  export_notebook: z.strictObject({ name, source, cells: z.array(cellResult) }),
};

export interface Replies {
  describe: { system: string; folder: string; notebook: string };
  list_notebooks: string[];
  open_notebook: { file: NotebookFile; run: SavedRun | null };
  read_notebook: NotebookFile;
  save_notebook: { saved: boolean; file: NotebookFile };
  create_notebook: NotebookFile;
  rename_notebook: { name: string };
  save_run: null;
  export_notebook: { html: string };
}

export type RequestName = keyof typeof requests;
export type RequestBody<Name extends RequestName> = z.infer<(typeof requests)[Name]>;
export type Reply<Result> = { result: Result } | { failure: Failure };
export type RequestHandlers = {
  [Name in RequestName]: (body: RequestBody<Name>) => Replies[Name] | Promise<Replies[Name]>;
};
