import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import type { NotebookFile } from "../../protocol/http.ts";
import { TUTORIALS, toFileName } from "../../protocol/http-names.ts";
import { packageFolder } from "../host/folders.ts";
import { describeNotebook, listNotebooks, readNotebook } from "./notebooks.ts";

const FIRST = "tutorial.js";
/** The one bundled notebook that suits any system. */
const COOKBOOK = "cookbook.js";

/** The first notebook for a user's own system, since the tutorials fit only the Redis example. */
const STARTER = `/**
 * # Your system, paused
 * Edit any cell and press Shift+Enter. Your first edit saves a copy of this notebook in your own folder.
 */

[environment, moment] = prepare_multiverse_debugging()
containers = environment.containers.list({moment})
print(containers.map(({name, state, image}) => ({name, state, image})))

/** A branch moves through time. Click any line of its log to go to that moment. */

branch = moment.branch()
branch.wait(Time.seconds(2))
print(environment.events.up_to(branch))

/** Bash runs in every container. A command on one branch changes no other. */

running = environment.containers.list({moment: branch}).find(({state}) => state === "running")
print(bash\`ps\`.run({branch: branch.branch(), container: running ?? environment.host}))

/**
 * The panel on the right shows any moment that you pick: its log, its threads, its files and a shell. For more
 * recipes, click this notebook's name and open the cookbook.
 */
`;

/** The tutorials' names, with the introduction first. Without a folder of tutorials there are the starter and the cookbook. */
export function listTutorials(folder: string | undefined): string[] {
  const names = folder === undefined ? [] : listNotebooks(folder);
  if (names.length === 0) return [`${TUTORIALS}starter.js`, TUTORIALS + COOKBOOK];
  return names.sort((a, b) => Number(b === FIRST) - Number(a === FIRST)).map((name) => TUTORIALS + name);
}

export function readTutorial(folder: string | undefined, name: string): NotebookFile {
  const known = listTutorials(folder);
  if (!known.includes(name)) {
    throw new MultiverseError("input", `This system has no ${name}. Open one of: ${known.join(", ")}.`);
  }
  const file = readNotebook(folder ?? join(packageFolder, "notebooks"), toFileName(name));
  return describeNotebook(name, file.version ? file.source : STARTER);
}
