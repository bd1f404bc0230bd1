import type { HelpEntry } from "../protocol/output.ts";
import generated from "./help-topics.json" with { type: "json" };

export interface Member extends HelpEntry {
  name: string;
}

/** A documented global or interface of notebook.d.ts. */
export interface Declaration extends Member {
  kind: "global" | "interface";
  members: Member[];
}

/**
 * What `help` shows. The JSON file is made from notebook.d.ts, so that no TypeScript parser is needed at run time.
 * A test fails when the file is out of date: `npx vitest run test/language/help.test.ts --update` makes it again.
 */
export const declarations = generated as Declaration[];
