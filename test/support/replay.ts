import { expect } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { startMachine } from "../../server/machine/qemu-machine.ts";
import { getStep, requireMoment } from "../../server/multiverse/store/moments.ts";
import { digestRam } from "../../server/multiverse/verify.ts";
import { replayTo } from "../../server/multiverse/vm.ts";

/** Does what `verify` does, but from the cached boot, since a real one takes seconds. Gives the hash of RAM. */
export async function expectToReplay({ engine: { store, pool } }, { id }) {
  const moment = requireMoment(store, id);
  const usual = await pool.acquire(moment, silentTask);
  const expected = digestRam(usual);
  await pool.release(usual);

  const { multiverse } = usual;
  const machine = await startMachine(multiverse.qemu, multiverse.hardware, multiverse.boot.ramFile, "blank");
  try {
    await machine.loadDevices(multiverse.boot.devices);
    const vm = { multiverse, machine, moment: getStep(store, multiverse.root, 0), debt: 0, snapshotCost: 0 };
    await replayTo(vm, moment, silentTask);
    expect(digestRam(vm)).toBe(expected);
    return expected;
  } finally {
    await machine.close();
  }
}
