import type { DebugTool } from "../../protocol/profile.ts";
import { cutIntoPieces } from "../director/install.ts";
import { TOOLS } from "../director/layout.ts";
import type { Task } from "../host/task.ts";
import { loadDebugTool } from "../kit/debug-tools.ts";
import { deliver, type Engine } from "../replay/travel.ts";
import { type Moment, walkBack } from "../store/moments.ts";
import { readInput } from "../store/timelines.ts";

/** Gives the tool's files to the guest as inputs, one straight after another. */
export async function installTool(engine: Engine, at: Moment, tool: DebugTool, task: Task): Promise<Moment> {
  // The tool's own executable is the last file to arrive, so the tool is installed once that is whole.
  const isInstalled = [...walkBack(at)].some(({ timeline }) => {
    const input = readInput(engine.store, timeline);
    return (
      input?.type === "install" && input.pieces.some(({ path, end, size }) => path === tool && end === size)
    );
  });
  if (isInstalled) return at;
  let moment = at;
  for (const pieces of cutIntoPieces(await loadDebugTool(tool, `${TOOLS}/bash`, task)))
    moment = await deliver(engine, moment, { type: "install", tool, pieces }, task);
  return moment;
}
