import { silentTask } from "../../server/host/task.ts";
import { startAtBoot } from "../../server/machine/boot.ts";
import { verify } from "../../server/replay/verify.ts";
import { requireMoment } from "../../server/store/moments.ts";

const loadCachedBoot = ({ emulator, hardware, boot }) => startAtBoot(emulator, hardware, boot);

/** Verifies a moment from the cached boot, since a real one takes seconds. Gives the hash of RAM. */
export function expectToReplay({ engine }, { id }) {
  return verify(engine, requireMoment(engine.store, id), silentTask, loadCachedBoot);
}
