import pLimit from "p-limit";
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import { readStep } from "../machine/mailbox.ts";
import type { Cause, Probes } from "../machine/observer.ts";
import type { Engine } from "../replay/travel.ts";
import { SNAPSHOT_WHEN, saveIfDue, throwIfStopped } from "../replay/vm.ts";
import { findHardware, readManifest } from "../store/manifests.ts";
import { findLastBefore, getStep, type Moment } from "../store/moments.ts";
import { createBinaries, type GuestFiles } from "./binaries.ts";
import { Guest, type Surroundings } from "./guest.ts";
import { loadKernelImage } from "./kernel/image.ts";
import { createPhysicalReader } from "./physical.ts";
import { WatchedVm } from "./watched-vm.ts";

/** The agent reads the time of a step a little before it pauses there. */
const PAUSE_MARGIN_NS = 20_000;
/** An observed VM gives up its place in the pool, since it may wait for an inspection, so views have their own limit. */
const limitViews = pLimit(3);

export interface PastOptions {
  engine: Engine;
  /** The moment at which the replay stands first, and the last that it can reach. Both are of one history. */
  start: Moment;
  end: Moment;
  files: GuestFiles;
  task: Task;
}

function refuseOldMachine(): MultiverseError {
  return new MultiverseError(
    "input",
    "This history was recorded by an earlier release, whose machine cannot be watched from outside. Open its compose " +
      "file with this release, which starts a new multiverse, and reproduce the moment there.",
  );
}

/**
 * A replay of one history that can be held between any two instructions. It only ever follows the record, so it makes
 * no timeline, and each step that it passes is checked against its digest, at the latest by `close`.
 */
export class Past {
  readonly options: PastOptions;
  /** The guest at the instant where the replay stands. */
  guest!: Guest;
  readonly #constants: Pick<Surroundings, "image" | "binaries">;
  #surroundings!: Surroundings;
  /** How far the machine's clock is ahead of virtual time. */
  #clockAheadNs: number | undefined;
  #watched: WatchedVm | undefined;
  /** Settles when the VM that was left last has finished its step. */
  #leaving: Promise<void> | undefined;

  private constructor(options: PastOptions, constants: Pick<Surroundings, "image" | "binaries">) {
    this.options = options;
    this.#constants = constants;
  }

  static async open(options: PastOptions): Promise<Past> {
    const { engine, end, files } = options;
    const { multiverse } = end.timeline;
    const hardware = findHardware(engine.store, readManifest(engine.store, multiverse));
    if (hardware.version === 1) throw refuseOldMachine();
    const image = await loadKernelImage(hardware, files.readKernelSymbols);
    const past = new Past(options, { image, binaries: createBinaries(multiverse, hardware, image, files) });
    await past.goToMoment(options.start).catch(async (error) => {
      await past.close();
      throw error;
    });
    return past;
  }

  /** The moment with this step number in the history, or its end if that comes first. */
  findMoment(step: number): Moment {
    const { engine, end } = this.options;
    return step >= 0 && step < end.step ? getStep(engine.store, end.timeline, step) : end;
  }

  async goToMoment(moment: Moment): Promise<void> {
    const { engine, end, task } = this.options;
    await this.#awaitLeaving();
    const before = this.#watched;
    // A VM can be rewound only once it has finished its step. If there is a spare one, nobody need wait for that.
    const canSwap = before && !before.isPaused && engine.pool.hasSpare(before.vm.multiverse);
    this.#leave();
    if (!canSwap) await this.#awaitLeaving();
    const vm = await engine.pool.acquire(moment, task);
    this.#watched = new WatchedVm(vm, end, task);
    engine.pool.vacate(vm);
    // One look at a moment is seldom the last.
    await saveIfDue(vm, SNAPSHOT_WHEN.forking);
    this.#surroundings = {
      ...this.#constants,
      readPhysical: createPhysicalReader(vm.machine.ram, vm.multiverse.hardware),
      readStep: () => readStep(vm.machine.ram),
    };
    this.guest = new Guest(await this.#watched.readCpu(), this.#surroundings);
    this.#clockAheadNs ??= this.guest.cpu.clock - this.guest.ns;
  }

  /** The clock at a virtual time. It is exact unless a program has slewed the guest's time. */
  estimateClock(ns: number): number {
    return ns + (this.#clockAheadNs ?? 0);
  }

  #findMomentBefore(clock: number): Moment {
    const { engine, end } = this.options;
    return findLastBefore(engine.store, end, clock - this.estimateClock(0) - PAUSE_MARGIN_NS);
  }

  /** The earliest clock that `goToClock` reaches from the same step as this one. */
  findStepStart(clock: number): number {
    return this.estimateClock(this.#findMomentBefore(clock).ns) + PAUSE_MARGIN_NS + 1;
  }

  /** Goes forwards or backwards to a clock. If the guest was idle then, the replay stands where it woke. */
  async goToClock(clock: number): Promise<void> {
    let { step } = this.#findMomentBefore(clock);
    if (this.guest.cpu.clock > clock || this.guest.step < step) await this.goToMoment(this.findMoment(step));
    while (this.guest.cpu.clock > clock && step > 0) await this.goToMoment(this.findMoment(--step));
    if (this.guest.cpu.clock < clock) await this.run({ at: clock });
  }

  /** Runs on to the first hit, and gives its cause. At the end of the history it gives undefined. */
  async run(probes: Probes): Promise<Cause | undefined> {
    throwIfStopped(this.options.task);
    const watched = this.#watched as WatchedVm;
    const hit = await watched.run(probes);
    this.guest = new Guest(hit?.cpu ?? (await watched.readCpu()), this.#surroundings);
    return hit?.cause;
  }

  #leave(): void {
    this.#leaving = this.#watched?.leave(this.options.engine.pool);
    // Whoever awaits it gets the failure.
    this.#leaving?.catch(() => {});
    this.#watched = undefined;
  }

  async #awaitLeaving(): Promise<void> {
    const leaving = this.#leaving;
    this.#leaving = undefined;
    await leaving;
  }

  /** Checks all that was seen against the record, and gives the VMs back. */
  async close(): Promise<void> {
    try {
      await this.#awaitLeaving();
    } finally {
      this.#leave();
      await this.#awaitLeaving();
    }
  }
}

/** Opens a replay for the length of `look`. */
export function withPast<Result>(
  options: PastOptions,
  look: (past: Past) => Promise<Result>,
): Promise<Result> {
  return limitViews(async () => {
    throwIfStopped(options.task);
    const past = await Past.open(options);
    try {
      return await look(past);
    } catch (error) {
      // Stop ends a machine that is held, and reading its memory then fails.
      throwIfStopped(options.task);
      throw error;
    } finally {
      await past.close();
    }
  });
}
