import { formatCount } from "../../display/format.ts";
import { parseAddress } from "../queue/address.ts";
import { runWorker } from "../session/worker.ts";
import type { Console } from "./console.ts";

export interface WorkerFlags {
  queue: string;
  jobs: number;
  name?: string;
}

/** Works until it is told to stop, which is no failure. */
export async function work(flags: WorkerFlags, console: Console): Promise<number> {
  function onJoined(name: string): void {
    const queue = parseAddress(flags.queue).name;
    process.stdout.write(`The worker ${name} has joined ${queue}, with ${formatCount(flags.jobs, "job")}.\n`);
  }
  // Only fetching a system reports progress, and it ends with a notice.
  function notice(message: string): void {
    console.clear();
    console.notice(message);
  }
  await runWorker({ ...flags, onJoined }, { ...console, notice });
  return 0;
}
