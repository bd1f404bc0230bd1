import { getSystemErrorMap } from "node:util";
import { MultiverseError } from "../../protocol/errors.ts";

/** Turns a file system error into one for the user, such as "Cannot write a.js: permission denied". */
export function refusePath(action: string, path: string, error: unknown): never {
  const { errno, message } = error as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno ?? 0)?.[1] ?? message;
  throw new MultiverseError(
    "input",
    `Cannot ${action} ${path}: ${reason}. Check the path and its permissions.`,
  );
}
