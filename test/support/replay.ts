import { silentTask } from "../../server/host/task.ts";
import { startMachine } from "../../server/machine/qemu-machine.ts";
import { requireMoment } from "../../server/multiverse/store/moments.ts";
import { verify } from "../../server/multiverse/verify.ts";

async function loadCachedBoot({ qemu, hardware, boot }) {
  const machine = await startMachine(qemu, hardware, boot.ramFile, "blank");
  await machine.loadDevices(boot.devices);
  return machine;
}

/** Verifies a moment from the cached boot, since a real one takes seconds. Gives the hash of RAM. */
export function expectToReplay({ engine }, { id }) {
  return verify(engine, requireMoment(engine.store, id), silentTask, loadCachedBoot);
}
