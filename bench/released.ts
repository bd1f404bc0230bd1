// Today's engine and the last released one, side by side in this process.
import { join } from "node:path";
import { runRollout } from "../server/explore/rollout.ts";
import { buildRelease, RELEASES } from "../test/released/releases.ts";
import { openTestSession } from "../test/support/session.ts";

export type Session = Awaited<ReturnType<typeof openTestSession>>;

/** What the benchmark uses of one version's sources. */
export interface Version {
  openTestSession: typeof openTestSession;
  runRollout: typeof runRollout;
}

export const TODAY: Version = { openTestSession, runRollout };

let released: Promise<Version> | undefined;

export function loadReleased(): Promise<Version> {
  released ??= buildRelease(RELEASES.at(-1)).then(async ({ folder }) => ({
    ...(await import(join(folder, "test/support/session.ts"))),
    ...(await import(join(folder, "server/explore/rollout.ts"))),
  }));
  return released;
}

/** Runs set-up, and gives its milliseconds. Building images and the first boot are left out, as both are cached. */
export async function timeSetUp(session: Session): Promise<number> {
  let began: number | undefined;
  const progress = ({ label }: { label: string }): void => {
    if (label === "Starting the containers") began ??= performance.now();
  };
  await session.call("prepare", {}, { progress, notice() {} });
  if (began === undefined) throw new Error("Set-up never said that it was starting the containers.");
  return performance.now() - began;
}
