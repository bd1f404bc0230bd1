import type { RequestHandlers } from "../../protocol/http.ts";
import { isTutorial } from "../../protocol/http-names.ts";
import { moveRun, readLastUsed, readRun, writeLastUsed, writeRun } from "../store/page-state.ts";
import { createNotebook, listNotebooks, readNotebook, renameNotebook, saveNotebook } from "./notebooks.ts";
import { listTutorials, readTutorial } from "./tutorials.ts";

export interface WorkspaceOptions {
  /** The project's name. */
  system: string;
  /** The folder of the user's notebooks. */
  folder: string;
  /** The file in that folder to open first. By default, the notebook that was used last. */
  notebook?: string;
  /** The folder of the bundled tutorials, if they suit the system. */
  tutorials?: string;
}

/** Answers the page's requests to list, open and save notebooks. */
export type Workspace = Omit<RequestHandlers, "export_notebook">;

export function openWorkspace({ system, folder, notebook, tutorials }: WorkspaceOptions): Workspace {
  // A notebook that cannot be opened is better refused at the start than in the browser.
  if (notebook !== undefined) readNotebook(folder, notebook);
  const project = { folder, system };
  const list = (): string[] => [...listNotebooks(folder), ...listTutorials(tutorials)];
  const read: Workspace["read_notebook"] = ({ name }) =>
    isTutorial(name) ? readTutorial(tutorials, name) : readNotebook(folder, name);

  function chooseFirst(): string {
    const last = readLastUsed(project);
    return notebook ?? (last !== undefined && list().includes(last) ? last : listTutorials(tutorials)[0]);
  }

  return {
    describe: () => ({ system, folder, notebook: chooseFirst() }),
    list_notebooks: list,
    read_notebook: read,
    async open_notebook({ name }) {
      const file = await read({ name });
      writeLastUsed(project, name);
      return { file, run: readRun(project, name) };
    },
    save_notebook: ({ name, source, base }) => saveNotebook(folder, name, source, base),
    create_notebook({ name, source }) {
      const file = createNotebook(folder, name, source);
      writeLastUsed(project, file.name);
      return file;
    },
    rename_notebook({ from, to }) {
      renameNotebook(folder, from, to);
      moveRun(project, from, to);
      writeLastUsed(project, to);
      return { name: to };
    },
    save_run({ name, run }) {
      writeRun(project, name, run);
      return null;
    },
  };
}
