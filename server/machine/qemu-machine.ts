import { setTimeout as sleep } from "node:timers/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Qemu } from "./kit/qemu.ts";
import type { GuestRam, Hardware, Machine } from "./machine.ts";
import { clearStop, postCommands, readStep, readSteps } from "./mailbox.ts";
import { openProcessRam, RamGone } from "./process-ram.ts";
import { LOAD_FD, listQemuArguments, SAVE_FD } from "./qemu-arguments.ts";
import { type QemuProcess, spawnQemu } from "./qemu-process.ts";

/** Steps come at least every 10 virtual ms of work, which takes well under a second. */
const SILENT_SECONDS = 30;
const BOOT_SECONDS = 300;

/** Counts its own ticks rather than the clock, so that a laptop's sleep is not taken for silence. */
function watchForSilence(qemu: QemuProcess, ram: GuestRam, seconds: number): () => void {
  let [lastStep, silentFor] = [-1, 0];
  const timer = setInterval(() => {
    try {
      const step = readStep(ram);
      silentFor = step === lastStep ? silentFor + 1 : 0;
      lastStep = step;
    } catch {
      // QEMU is gone, and the run is about to fail with the reason.
    }
    if (silentFor !== seconds) return;
    const message =
      `The guest has been silent for ${seconds} seconds: its kernel hangs, or a real-time process keeps the ` +
      `agent from running. Earlier moments still work: rewind and fork from one.\n${qemu.readConsole()}`;
    qemu.kill(new MultiverseError("machine", message.trim()));
  }, 1000);
  return () => clearInterval(timer);
}

/** How QEMU ended is the better explanation. */
async function explain(qemu: QemuProcess, error: unknown): Promise<unknown> {
  if (error instanceof MultiverseError && !(error instanceof RamGone)) return error;
  return Promise.race([qemu.ended, sleep(2000, error, { ref: false })]);
}

/** Starts a machine over `ramFile`, which it never writes: about to boot, or blank for `loadDevices`. */
export async function startMachine(
  program: Qemu,
  hardware: Hardware,
  ramFile: string,
  start: "boot" | "blank",
): Promise<Machine> {
  const qemu = spawnQemu(program, listQemuArguments(hardware, ramFile, start));
  const { qmp } = qemu;
  let alive = true;
  let booting = start === "boot";

  async function close(): Promise<void> {
    alive = false;
    qemu.kill(new MultiverseError("stopped", "Stopped."));
    await qemu.ended;
  }

  async function guarded<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const explained = await explain(qemu, error);
      await close();
      throw explained;
    }
  }

  const ram = await guarded(async () => {
    await qmp.execute("qmp_capabilities");
    await qmp.execute("migrate-set-capabilities", { capabilities: [{ capability: "events", state: true }] });
    return openProcessRam(qemu.pid, hardware.memory, ramFile);
  });
  qemu.ended.then(() => {
    alive = false;
    ram.close();
  });

  function isAlive(): boolean {
    try {
      readStep(ram);
      return alive;
    } catch {
      return false;
    }
  }

  return {
    ram,
    ended: qemu.ended,
    get alive() {
      return isAlive();
    },
    run: (commands, stop) =>
      guarded(async () => {
        const from = postCommands(ram, commands, stop);
        const stopWatching = watchForSilence(qemu, ram, booting ? BOOT_SECONDS : SILENT_SECONDS);
        await qmp.executeUntil("STOP", "cont").finally(stopWatching);
        booting = false;
        clearStop(ram);
        return readSteps(ram, from);
      }),
    interrupt() {
      if (isAlive()) clearStop(ram);
    },
    saveDevices: () =>
      guarded(async () => {
        // Despite its name this needs no Xen. It saves all but RAM.
        await qmp.execute("xen-save-devices-state", { filename: `/proc/self/fd/${SAVE_FD}`, live: false });
        return qemu.readSaved();
      }),
    loadDevices: (state) =>
      guarded(async () => {
        qemu.loadStream.end(state);
        await qmp.executeUntil("completed", "migrate-incoming", { uri: `fd:${LOAD_FD}` });
      }),
    close,
  };
}
