// The gdb that runs on the host: Debian 12's build without Python, whatever the host has.
import { join } from "node:path";
import type { Task } from "../../host/task.ts";
import { unpackPrograms } from "../../image/debian/host-tools.ts";
import { runUnpacked } from "../../image/debian/unpacked.ts";

export interface GdbProgram {
  /** The folder that holds gdb and all that it needs. */
  root: string;
  /** A script that runs it. */
  launcher: string;
  /** How a command line begins, with no need for a shell. */
  argv: string[];
  /** The variables that lead it to its own files. */
  env: Record<string, string>;
}

/** gdb reads an untrusted guest's files, so it must run no script of theirs, and fetch nothing that they name. */
export const SAFETY_SETTINGS: string[] = ["set auto-load off", "set debuginfod enabled off"];

export async function provideGdb(task: Task): Promise<GdbProgram> {
  // The second package describes the terminals that gdb's line editor may meet.
  const root = await unpackPrograms(["gdb-minimal", "ncurses-base"], ["usr/bin/gdb"], task);
  return {
    root,
    launcher: join(root, "launchers/gdb"),
    argv: runUnpacked(root, "gdb"),
    env: {
      GCONV_PATH: join(root, "usr/lib/x86_64-linux-gnu/gconv"),
      // The empty entry stands for the host's own folders.
      TERMINFO_DIRS: `${join(root, "lib/terminfo")}:`,
    },
  };
}
