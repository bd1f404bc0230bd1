import type { GdbChoice } from "../operations/gdb/session.ts";
import type { Session } from "../session/session.ts";
import type { Console } from "./console.ts";

/** Runs gdb in this terminal, and gives its exit status. */
export function debugProcess(
  session: Session,
  choice: GdbChoice,
  args: string[],
  console: Console,
): Promise<number> {
  function onStart(): void {
    console.clear();
    // From now on Ctrl-C is for gdb, which the terminal tells too.
    process.on("SIGINT", () => {}).off("SIGINT", console.stop);
  }
  return session.runGdb({ ...choice, args, onStart }, console);
}
