// Speaks to plugin/probes.c, which gives the formats.
import type { Duplex } from "node:stream";
import {
  type Breakpoint,
  type Cause,
  type Cpu,
  GENERAL_REGISTERS,
  MOST_PROBES,
  type Observer,
  type Probes,
  type Registers,
} from "../observer.ts";
import type { Plugin } from "./plugin.ts";

const PROBE_BYTES = 24;
const ACCESS = { read: 1, write: 2, any: 3, exempt: 4 };
/** Byte offsets in the plugin's report of the CPU's state. */
const STATE = {
  kind: 0,
  probe: 4,
  clock: 8,
  general: 16,
  eflags: 152,
  cs: 156,
  fsBase: 180,
  floating: 252,
  end: 624,
};
/** Each message from the plugin begins with its size. */
const SIZE_BYTES = 4;

function listExemptions(breakpoints: Breakpoint[]): Breakpoint[] {
  return breakpoints.flatMap(({ address, exempt = [] }) => exempt.map((space) => ({ address, space })));
}

function encodeProbes({ at = -1, breakpoints = [], watches = [] }: Probes): { count: number; bytes: Buffer } {
  const all = [
    ...listExemptions(breakpoints).map((probe) => ({ ...probe, size: 0, access: "exempt" as const })),
    ...breakpoints.map((probe) => ({ ...probe, size: 0, access: "any" as const })),
    ...watches,
  ];
  if (all.length > MOST_PROBES) throw new Error(`${all.length} probes are too many`);
  const bytes = Buffer.alloc(8 + all.length * PROBE_BYTES);
  bytes.writeBigInt64LE(BigInt(at));
  all.forEach(({ address, space = 0, size, access }, index) => {
    const start = 8 + index * PROBE_BYTES;
    bytes.writeBigInt64LE(BigInt(address), start);
    bytes.writeBigInt64LE(BigInt(space), start + 8);
    bytes.writeUInt32LE(size, start + 16);
    bytes.writeUInt32LE(ACCESS[access], start + 20);
  });
  return { count: all.length, bytes };
}

function decodeCpu(state: Buffer): Cpu {
  const registers = {
    eflags: BigInt(state.readUInt32LE(STATE.eflags)),
    fs_base: state.readBigInt64LE(STATE.fsBase),
  } as Registers;
  GENERAL_REGISTERS.forEach((name, index) => {
    registers[name] = state.readBigInt64LE(STATE.general + 8 * index);
  });
  return {
    clock: Number(state.readBigInt64LE(STATE.clock)),
    registers,
    isInKernel: (state[STATE.cs] & 3) === 0,
    floating: state.subarray(STATE.floating, STATE.end),
  };
}

function decodeCause(state: Buffer, { breakpoints = [], watches = [] }: Probes): Cause {
  if (state.readUInt32LE(STATE.kind) === 0) return { type: "time" };
  const index = state.readUInt32LE(STATE.probe) - listExemptions(breakpoints).length;
  return index < breakpoints.length
    ? { type: "breakpoint", probe: breakpoints[index] }
    : { type: "watch", probe: watches[index - breakpoints.length] };
}

export interface QemuObserver extends Observer {
  /** Gives a value that differs from the last one unless the CPU has run since without a hit. */
  readProgress(): number;
}

export function connectObserver(plugin: Plugin, hits: Duplex): QemuObserver {
  let current: Probes = {};
  let listener: Parameters<Observer["setProbes"]>[1];
  let received = Buffer.alloc(0);
  let isHeld = false;
  let progress = 0;

  async function answer(state: Buffer): Promise<void> {
    isHeld = true;
    current = (await listener?.(decodeCpu(state), decodeCause(state, current))) ?? {};
    const { count, bytes } = encodeProbes(current);
    isHeld = false;
    progress++;
    hits.write(Buffer.concat([Buffer.from(Uint32Array.of(count).buffer), bytes]));
  }

  hits.on("data", (chunk: Buffer) => {
    received = Buffer.concat([received, chunk]);
    if (received.length < SIZE_BYTES + STATE.end) return;
    const state = received.subarray(SIZE_BYTES);
    received = Buffer.alloc(0);
    // The plugin ends QEMU when this socket closes, which fails the run.
    if (isHeld || state.length > STATE.end) hits.destroy();
    else answer(state).catch(() => hits.destroy());
  });

  return {
    readProgress: () => (isHeld ? ++progress : progress),
    async setProbes(probes, onHit) {
      const { count, bytes } = encodeProbes(probes);
      [current, listener] = [probes, onHit];
      return decodeCpu(await plugin.setProbes(count, bytes));
    },
  };
}
