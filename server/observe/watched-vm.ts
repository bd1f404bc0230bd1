// One VM of the pool, for as long as it replays under probes.
import { MultiverseError } from "../../protocol/errors.ts";
import type { Task } from "../host/task.ts";
import type { Cause, Cpu, Observer, Probes } from "../machine/observer.ts";
import type { Pool } from "../replay/pool.ts";
import { replayTo, type Vm } from "../replay/vm.ts";
import type { Moment } from "../store/moments.ts";

interface Hit {
  cpu: Cpu;
  cause: Cause;
}

function refuseOtherEmulator(): MultiverseError {
  return new MultiverseError(
    "setup",
    "Looking at the past needs our plugin, which does not fit the emulator that this multiverse was made with. " +
      "Open the system again without the setting that chose that emulator; `multiverse doctor` names it.",
  );
}

export class WatchedVm {
  readonly vm: Vm;
  readonly #end: Moment;
  readonly #task: Task;
  /** The replay that is under way, if the VM is not paused at a step. It never rejects. */
  #replay: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;
  #isLeaving = false;
  /** Lets the CPU go on from a hit. */
  #resume: ((probes: Probes) => void) | undefined;
  /** Wakes `run` at a hit, or without one when the replay has ended. */
  #wake: (hit?: Hit) => void = () => {};

  constructor(vm: Vm, end: Moment, task: Task) {
    this.vm = vm;
    this.#end = end;
    this.#task = task;
  }

  get #observer(): Observer {
    const { observer } = this.vm.machine;
    if (!observer) throw refuseOtherEmulator();
    return observer;
  }

  /** Whether the VM is paused at a step, rather than held within one. */
  get isPaused(): boolean {
    return !this.#replay;
  }

  /** The VM must be paused. */
  readCpu(): Promise<Cpu> {
    return this.#observer.setProbes({});
  }

  /** Runs on to the first hit. At the end of the history it gives undefined. */
  async run(probes: Probes): Promise<Hit | undefined> {
    const woken = new Promise<Hit | undefined>((resolve) => {
      this.#wake = resolve;
    });
    if (this.#replay) this.#goOn(probes);
    else await this.#begin(probes);
    const hit = await woken;
    this.#throwFailure();
    return hit;
  }

  #goOn(probes: Probes): void {
    this.#resume?.(probes);
    this.#resume = undefined;
  }

  async #begin(probes: Probes): Promise<void> {
    this.#throwFailure();
    await this.#observer.setProbes(probes, async (cpu, cause) => {
      if (this.#isLeaving) return {};
      return new Promise((resolve) => {
        this.#resume = resolve;
        this.#wake({ cpu, cause });
      });
    });
    this.#replay = replayTo(this.vm, this.#end, this.#task, () => this.#isLeaving)
      .catch((error) => {
        this.#failure = { error };
      })
      .then(() => {
        this.#replay = undefined;
        this.#wake();
      });
  }

  #throwFailure(): void {
    if (this.#failure) throw this.#failure.error;
  }

  /** Runs on to the next step, so that all that was seen has been checked, and gives the VM back. */
  async leave(pool: Pool): Promise<void> {
    const { machine } = this.vm;
    this.#isLeaving = true;
    if (this.#replay) machine.interrupt();
    this.#goOn({});
    await this.#replay;
    // A machine that fails here is closed, and the pool drops it.
    if (machine.alive) await machine.observer?.setProbes({}).catch(() => {});
    await pool.release(this.vm);
    this.#throwFailure();
  }
}
