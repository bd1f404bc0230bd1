import { setTimeout as sleep } from "node:timers/promises";
import { MultiverseError } from "../../../protocol/errors.ts";
import { readCpuSeconds } from "../../host/cpu-time.ts";
import type { Visible } from "../../host/isolation.ts";
import { endsInHalt, explainShutdown, explainSilence } from "../halt.ts";
import { type GuestRam, type Hardware, type Machine, PAGE_SIZE, type PageBatch } from "../machine.ts";
import { clearStop, postCommands, readStep, readSteps } from "../mailbox.ts";
import type { Step } from "../records.ts";
import { measureBacking } from "../storage.ts";
import { type Launch, listQemuArguments, SAVE_FD } from "./arguments.ts";
import { connectCoverage } from "./coverage.ts";
import { connectObserver } from "./observer.ts";
import { connectPlugin } from "./plugin.ts";
import { type QemuProcess, type ReadyQemu, spawnQemu } from "./process.ts";
import { openProcessRam, RamGone } from "./process-ram.ts";
import { isAtLeast } from "./program.ts";
import { createLoader, createRewinder } from "./restorers.ts";

/** A guest takes a step within 10 virtual ms of work, which needs well under a second of real time. */
const SILENT_SECONDS = 30;
const BOOT_SECONDS = 300;
/** QEMU answers any request but `cont` within milliseconds, unless it hangs. */
const ANSWER_SECONDS = 60;

/**
 * Tells `onStall` each second for how long `readProgress` has given the same value. It counts its own ticks
 * and not the clock, so that a laptop's sleep is not taken for a stall. Gives a function that ends the watch.
 */
function watchForStall(readProgress: () => unknown, onStall: (seconds: number) => void): () => void {
  let last: unknown;
  let stalledFor = 0;
  const timer = setInterval(() => {
    try {
      const progress = readProgress();
      stalledFor = progress === last ? stalledFor + 1 : 0;
      last = progress;
      if (stalledFor > 0) onStall(stalledFor);
    } catch {
      // QEMU is gone, and the request is about to fail with the reason.
    }
  }, 1000);
  return () => clearInterval(timer);
}

/** When a request fails because QEMU is ending, the way that it ended explains more than the request's error. */
async function explain(qemu: QemuProcess, error: unknown): Promise<unknown> {
  if (error instanceof MultiverseError && !(error instanceof RamGone)) return error;
  return Promise.race([qemu.ended, sleep(2000, error, { ref: false })]);
}

function listVisible({ kernel, initrd, disks }: Hardware, { ramFile, state, mapsReadOnly }: Launch): Visible {
  const readable = [...disks.map(({ path }) => path), ...(state === "boot" ? [kernel, initrd] : [])];
  return mapsReadOnly
    ? { readable: [...readable, ramFile], writable: [] }
    : { readable, writable: [ramFile] };
}

/** Starts a machine over `ramFile`, which it never writes: about to boot, or blank for `restore`. */
export async function startMachine(
  program: ReadyQemu,
  hardware: Hardware,
  ramFile: string,
  state: Launch["state"],
): Promise<Machine> {
  const launch = { ramFile, state, plugin: program.plugin, mapsReadOnly: isAtLeast(program.version, 8, 2) };
  const qemu = spawnQemu(program, listQemuArguments(hardware, launch), listVisible(hardware, launch));
  const { qmp } = qemu;
  let alive = true;
  let booting = state === "boot";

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

  /** Kills a QEMU that does not answer, which would otherwise hold its place in the pool for ever. */
  function request<T>(work: () => Promise<T>, readProgress = () => 0): Promise<T> {
    const message = `QEMU did not answer for ${ANSWER_SECONDS} seconds, and was ended. Nothing is lost: run it again.`;
    const endWatch = watchForStall(readProgress, (stalled) => {
      if (stalled >= ANSWER_SECONDS) qemu.kill(new MultiverseError("machine", message));
    });
    return guarded(work).finally(endWatch);
  }

  const processRam = await request(async () => {
    await qmp.execute("qmp_capabilities");
    // QEMU then outlives a guest that panics, so that the guest's last steps can be read from its RAM.
    await qmp.execute("set-action", { shutdown: "pause" });
    return openProcessRam(await qemu.findPid(), measureBacking(hardware), ramFile);
  });
  const pid = await qemu.findPid();
  qemu.ended.then(() => {
    alive = false;
    processRam.close();
  });
  // The plugin's longest reply is a run of 8 bytes for every second page.
  const mostReplyBytes = (measureBacking(hardware) / PAGE_SIZE) * 8;
  const plugin = program.plugin ? connectPlugin(qemu.control, mostReplyBytes) : undefined;
  const observer = plugin && connectObserver(plugin, qemu.hits);
  const restorer = await request(() =>
    plugin ? createRewinder(qemu, plugin) : createLoader(qemu, processRam),
  );
  const coverage = plugin && connectCoverage(plugin);
  const ram: GuestRam = {
    ...processRam,
    write(source, address) {
      restorer.noteWrite(address, source.length);
      processRam.write(source, address);
    },
  };

  function isAlive(): boolean {
    try {
      readStep(ram);
      return alive;
    } catch {
      return false;
    }
  }

  /** Reads the steps that a halted guest completed. Its halt matters more than any garbage that it left. */
  function salvageSteps(from: number): Step[] {
    try {
      return readSteps(ram, from, true);
    } catch {
      return [];
    }
  }

  return {
    ram,
    ended: qemu.ended,
    canRewind: restorer.canRewind && state === "blank",
    observer: observer && { setProbes: (probes, onHit) => request(() => observer.setProbes(probes, onHit)) },
    coverage: coverage && { begin: () => request(coverage.begin), take: () => request(coverage.take) },
    get alive() {
      return isAlive();
    },
    run: (commands, stop) =>
      guarded(async () => {
        const from = postCommands(ram, commands, stop);
        const seconds = booting ? BOOT_SECONDS : SILENT_SECONDS;
        const kill = (): void => qemu.kill(explainSilence(seconds, qemu.readConsole(), salvageSteps(from)));
        const readProgress = (): number => readStep(ram) + (observer?.readProgress() ?? 0);
        // A kernel that has powered off spins, and QEMU may not notice for many seconds. One that has halted never tells it.
        const killIfHalted = (): void => {
          if (endsInHalt(qemu.readConsole()))
            qemu.kill(explainShutdown(qemu.readConsole(), salvageSteps(from)));
        };
        const endWatch = watchForStall(readProgress, (stalled) =>
          stalled < seconds ? killIfHalted() : kill(),
        );
        await qmp.executeUntil("STOP", "cont").finally(endWatch);
        if (qmp.hasShutDown()) throw explainShutdown(qemu.readConsole(), salvageSteps(from));
        booting = false;
        clearStop(ram);
        return readSteps(ram, from);
      }),
    interrupt() {
      if (isAlive()) clearStop(ram);
    },
    readCpuSeconds: () => readCpuSeconds(pid),
    saveDevices: () =>
      request(async () => {
        // Despite its name, this command needs no Xen. It saves everything but RAM.
        await qmp.execute("xen-save-devices-state", { filename: `/proc/self/fd/${SAVE_FD}`, live: false });
        return qemu.readSaved();
      }),
    listChanges: () => request(restorer.listChanges),
    forgetChanges: restorer.forgetChanges,
    restore(restoration) {
      let batches = 0;
      function* countBatches(): Generator<PageBatch> {
        for (const batch of restoration.replaced) {
          batches++;
          yield batch;
        }
      }
      return request(
        () => restorer.restore({ ...restoration, replaced: countBatches() }),
        () => batches,
      );
    },
    close,
  };
}
