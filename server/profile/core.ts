import { readSegments } from "./elf.ts";

const NT_PRSTATUS = 1;
const NT_SIGINFO = 0x53494749;
// Byte offsets in struct elf_prstatus.
const SIGNAL_FIELDS = 16;
const STACK_SEGMENT = 112 + 20 * 8;
const USER_DATA_SEGMENT = 0x2b;
/**
 * How many bytes at the start of a core are searched for notes. Thousands of threads and mappings need far
 * fewer.
 */
const HEAD_SIZE = 32 << 20;

function eraseFault(head: Buffer): void {
  const [notes] = readSegments(head);
  const align = (size: number): number => Math.ceil(size / 4) * 4;
  for (let at = notes.offset; at + 12 <= Math.min(head.length, notes.offset + notes.size); ) {
    const [nameSize, size, type] = [0, 4, 8].map((field) => head.readUInt32LE(at + field));
    const start = at + 12 + align(nameSize);
    const note = head.subarray(start, start + size);
    if (type === NT_SIGINFO) note.fill(0);
    if (type === NT_PRSTATUS && note.length > STACK_SEGMENT)
      note.fill(0, 0, SIGNAL_FIELDS)[STACK_SEGMENT] = USER_DATA_SEGMENT;
    at = start + align(size);
  }
}

/**
 * guest/agent/core.c gets a core by making the process fault. This erases that fault, so that gdb does not
 * report a crash.
 */
export async function* hideForcedFault(core: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let head: Buffer[] | undefined = [];
  let size = 0;
  const release = (chunks: Buffer[]): Buffer => {
    const bytes = Buffer.concat(chunks);
    eraseFault(bytes);
    return bytes;
  };
  for await (const chunk of core) {
    size += chunk.length;
    if (!head) yield chunk;
    else if (size < HEAD_SIZE) head.push(chunk);
    else {
      yield release([...head, chunk]);
      head = undefined;
    }
  }
  if (head) yield release(head);
}
