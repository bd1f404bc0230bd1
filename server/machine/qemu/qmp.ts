import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";

interface Waiter {
  resolve(): void;
  reject(error: Error): void;
}

interface Message {
  QMP?: unknown;
  event?: string;
  data?: { status?: string; guest?: boolean };
  error?: { desc: string };
}

/** QEMU's control protocol. */
export interface Qmp {
  execute(command: string, args?: object): Promise<void>;
  /** Runs a command and waits for an event. A migration's events are named by their status. */
  executeUntil(event: string, command: string, args?: object): Promise<void>;
  /** Says whether the guest has asked to be turned off or reset. */
  hasShutDown(): boolean;
  /** Rejects every command that is waiting, and every later one. */
  fail(error: Error): void;
}

export function connectQmp(input: Readable, output: Writable): Qmp {
  const replies: Waiter[] = [];
  const events = new Map<string, Waiter>();
  let failure: Error | undefined;
  let hasShutDown = false;

  // A broken pipe means that QEMU has died, which its owner reports with the reason.
  output.on("error", () => {});
  createInterface({ input }).on("line", (line) => {
    if (!line.startsWith("{") || !line.endsWith("}")) return;
    const message: Message = JSON.parse(line);
    if (message.event) {
      hasShutDown ||= message.event === "SHUTDOWN" && message.data?.guest === true;
      const name = message.data?.status ?? message.event;
      events.get(name)?.resolve();
      events.delete(name);
    } else if (message.error) {
      replies.shift()?.reject(new Error(`QEMU refused a command: ${message.error.desc}`));
    } else if (!message.QMP) {
      replies.shift()?.resolve();
    }
  });

  function execute(command: string, args?: object): Promise<void> {
    if (failure) return Promise.reject(failure);
    output.write(`${JSON.stringify({ execute: command, arguments: args })}\n`);
    return new Promise((resolve, reject) => replies.push({ resolve, reject }));
  }

  return {
    execute,
    hasShutDown: () => hasShutDown,
    async executeUntil(event, command, args) {
      if (failure) throw failure;
      const happened = new Promise<void>((resolve, reject) => events.set(event, { resolve, reject }));
      await Promise.all([happened, execute(command, args)]);
    },
    fail(error) {
      failure ??= error;
      for (const waiter of [...replies.splice(0), ...events.values()]) waiter.reject(failure);
      events.clear();
    },
  };
}
