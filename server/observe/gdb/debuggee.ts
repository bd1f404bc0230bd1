import { PAGE_SIZE } from "../../machine/machine.ts";
import type { Watch } from "../../machine/observer.ts";
import type { Moment } from "../../store/moments.ts";
import type { Past } from "../past.ts";
import type { Process } from "../process.ts";
import { Thread } from "../thread.ts";
import { type ExecutionLog, findPageStart, type LogEntry, recordLog } from "./execution-log.ts";
import { readRegisters, type ThreadRegisters } from "./registers.ts";

/** How many of the writable pages that gdb read last are noted in each entry. */
const MOST_WANTED_PAGES = 6;
const PF_EXITING = 4;

/**
 * One program of one process, at the place in history that gdb sees. That is where the replay stands, unless it is an
 * entry of an execution log; the replay then stands elsewhere in that log or just after it.
 */
export class Debuggee {
  readonly past: Past;
  readonly pid: number;
  readonly space: number;
  /** The execution log that gdb is in, if any, and the index of the entry that it sees. */
  cursor: { log: ExecutionLog; index: number } | undefined;
  /** Whether the user has pressed Ctrl-C since the last stop that reported it. */
  isInterrupted = false;
  readonly #leader: number;
  /** The most recent comes last. */
  #wantedPages: number[] = [];

  constructor(past: Past, process: Process) {
    this.past = past;
    this.pid = process.pid;
    this.space = process.space;
    this.#leader = process.leader.task;
  }

  get process(): Process {
    return this.past.guest.findProcess(this.#leader);
  }

  get #entry(): LogEntry | undefined {
    return this.cursor?.log.entries[this.cursor.index];
  }

  get clock(): number {
    return (this.#entry ?? this.past.guest).cpu.clock;
  }

  /** The virtual time, in nanoseconds. */
  get ns(): number {
    const { guest } = this.past;
    return guest.ns + this.clock - guest.cpu.clock;
  }

  /** The last moment at or before this place. */
  get moment(): Moment {
    return this.past.findMoment(this.past.guest.step);
  }

  owns(thread: Thread): boolean {
    return thread.get("group_leader") === this.#leader;
  }

  findThread(task: number): Thread {
    return new Thread(this.past.guest, task);
  }

  /** The threads that still have a program to show. */
  listThreads(): Thread[] {
    return this.process.listThreads().filter((thread) => !(thread.get("flags") & PF_EXITING));
  }

  readRegisters(task: number): ThreadRegisters | undefined {
    return this.cursor?.log.task === task ? this.#entry?.cpu : readRegisters(this.findThread(task));
  }

  /** Reads as many of these bytes as can be read, from the first on. */
  async readMemory(address: number, size: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let start = findPageStart(address); start < address + size; start += PAGE_SIZE) {
      const page = await this.#readPage(start);
      if (!page) break;
      parts.push(page.subarray(Math.max(address - start, 0), address + size - start));
    }
    return Buffer.concat(parts);
  }

  async #readPage(start: number): Promise<Buffer | undefined> {
    if (this.process.findMapping(start)?.isWritable) {
      this.#wantedPages = [...this.#wantedPages.filter((each) => each !== start), start].slice(
        -MOST_WANTED_PAGES,
      );
      const noted = this.#entry?.pages.get(start);
      if (noted) return noted;
      // Only the kernel can load a page, so one that is not loaded is the same throughout the log.
      if (noted === undefined) await this.#catchUp();
    }
    return this.process.memory.read(start, PAGE_SIZE);
  }

  async #catchUp(): Promise<void> {
    if (this.past.guest.cpu.clock !== this.clock) await this.past.goToClock(this.clock);
  }

  /** Brings the replay to the place that gdb sees, so that it can run on from there. */
  async leaveLog(): Promise<void> {
    await this.#catchUp();
    this.cursor = undefined;
  }

  /** Logs a thread's last instructions before `until`, and goes to the last of them. It tells whether there were any. */
  async enterLog(task: number, until: number, length: number, watches: Watch[]): Promise<boolean> {
    const { past, space } = this;
    const request = { task, space, watches, after: until - length, until, pages: this.#wantedPages };
    const log = await recordLog(past, request);
    const index = log.entries.length - 1;
    this.cursor = index < 0 ? undefined : { log, index };
    return index >= 0;
  }
}
