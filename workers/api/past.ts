// The notebook's views of the past. None is an input, so none moves a branch.
import type { FileRef } from "../../protocol/history.ts";
import { MAX_TRACED_EVENTS, MAX_WATCHED_BYTES, type ThreadStack, type Trace } from "../../protocol/past.ts";
import type { Backend } from "../backend.ts";
import { aPid, aString, inputError, isRecord, optional, type Reader, readOptions } from "./arguments.ts";
import { aContainerName } from "./container.ts";
import { NotebookEvent } from "./events/event.ts";
import { createTracedList, listTracedRows } from "./events/traced.ts";
import { ExtractedFile } from "./file.ts";
import { aMoment, toRef } from "./moment.ts";
import { adoptThreads } from "./threads.ts";

const container = aContainerName;

function aCount(expected: string, most: number): Reader<number> {
  return {
    expected: `${expected}, from 1 to ${most.toLocaleString("en")}`,
    read: (value) =>
      typeof value === "number" && Number.isInteger(value) && value >= 1 && value <= most ? value : undefined,
  };
}

const limit = optional(aCount("a number of events", MAX_TRACED_EVENTS));

const anAddress: Reader<number> = {
  expected: 'an address in the process, as a number or a string such as "0x4040a0"',
  read(value) {
    const address = typeof value === "string" && /^0x[0-9a-f]+$/i.test(value) ? Number(value) : value;
    return typeof address === "number" && Number.isInteger(address) && address > 0 && address < 2 ** 47
      ? address
      : undefined;
  },
};

const aLine: Reader<{ moment: string; container: string; text: string }> = {
  expected: "an event that is a line of a container's output",
  read(value) {
    if (!(value instanceof NotebookEvent) || !isRecord(value.source)) return undefined;
    const [moment, container] = [aMoment.read(value.moment)?.id, aString.read(value.source.container)];
    const text = aString.read(value.output_text);
    return moment && container && text !== undefined ? { moment, container, text } : undefined;
  },
};

function readTrace(backend: Backend, file: FileRef): Trace {
  return JSON.parse(new ExtractedFile(backend, file).text());
}

export function readStacks(backend: Backend, options: unknown): ThreadStack[] {
  if (isRecord(options) && "event" in options) {
    const line = readOptions("stacks", options, { event: aLine }).event;
    const writer = backend.call("find_writer", line);
    if (writer) return adoptThreads([writer], backend.call("find_moment", { moment: line.moment }));
    throw inputError(
      "No write by that container holds this line. A terminal may have echoed it, or the program may have sent it " +
        "with sendfile or splice. Use stacks({moment: event.moment}) to see every thread just after it.",
    );
  }
  const readers = { moment: aMoment, container: optional(container), pid: optional(aPid) };
  const { moment, ...choice } = readOptions("stacks", options, readers);
  return adoptThreads(backend.call("read_stacks", { moment: moment.id, ...choice }), toRef(moment));
}

export function traceCalls(backend: Backend, options: unknown): unknown[] {
  const readers = { from: aMoment, to: aMoment, container, function: aString, pid: optional(aPid), limit };
  const { from, to, ...request } = readOptions("calls", options, readers);
  const file = backend.call("trace_calls", { from: from.id, to: to.id, ...request });
  return createTracedList(backend, listTracedRows(backend, readTrace(backend, file), "calls"), to);
}

export function traceSyscalls(backend: Backend, options: unknown): unknown[] {
  const readers = { from: aMoment, to: aMoment, container, pid: optional(aPid), limit };
  const { from, to, ...request } = readOptions("syscalls", options, readers);
  const file = backend.call("trace_syscalls", { from: from.id, to: to.id, ...request });
  return createTracedList(backend, listTracedRows(backend, readTrace(backend, file), "syscalls"), to);
}

export function findLastWrite(backend: Backend, options: unknown): unknown {
  const { moment, ...request } = readOptions("last_write", options, {
    moment: aMoment,
    container,
    pid: aPid,
    symbol: optional(aString),
    address: optional(anAddress),
    size: optional(aCount("a number of bytes", MAX_WATCHED_BYTES)),
  });
  if ((request.symbol === undefined) === (request.address === undefined))
    throw inputError("last_write takes either `symbol` or `address`, to say which bytes to look for.");
  const file = backend.call("find_last_write", { moment: moment.id, ...request });
  return listTracedRows(backend, readTrace(backend, file), "last_write")[0]?.value ?? null;
}

export function capturePackets(backend: Backend, options: unknown): ExtractedFile {
  const readers = { from: aMoment, to: aMoment, container: optional(container) };
  const { from, to, ...choice } = readOptions("packets", options, readers);
  return new ExtractedFile(backend, backend.call("capture_packets", { from: from.id, to: to.id, ...choice }));
}
