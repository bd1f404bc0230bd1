import { fail } from "../files/place.ts";
import {
  find,
  findFilled,
  need,
  readBoolean,
  readKey,
  readList,
  readText,
  type Tree,
} from "../files/tree.ts";
import type { HookRequest } from "./project.ts";
import { readCommand } from "./read-command.ts";
import { readVariables, readWorkingDir } from "./read-process.ts";
import type { Scope } from "./scope.ts";

export function readHooks(service: Tree, key: "post_start" | "pre_stop", scope: Scope): HookRequest[] {
  return readList(find(service, key)).map((hook) => {
    const argv = readCommand(need(hook, "command"), scope.notify);
    if (!argv[0]) fail(hook.place, "The hook's command is empty. Write one, or remove the hook.");
    const [user, folder] = ["user", "working_dir"].map((name) => findFilled(hook, name));
    return {
      argv,
      environment: readVariables(hook, scope),
      user: user && { value: readText(user), place: user.place },
      working_dir: folder && readWorkingDir(folder),
      privileged: readKey(hook, "privileged", readBoolean) ?? false,
    };
  });
}
