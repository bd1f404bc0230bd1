const LEGACY_MAGIC = 0x184c2102;

function decodeBlock(block: Buffer, output: Buffer, start: number): number {
  let from = 0;
  let to = start;
  const readLength = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more; more = block[from++] === 255) length += block[from];
    return length;
  };
  while (from < block.length) {
    const token = block[from++];
    for (let left = readLength(token >> 4); left > 0; left--) output[to++] = block[from++];
    if (from >= block.length) break;
    const distance = block[from++] | (block[from++] << 8);
    // Byte by byte, because a match may overlap its own output.
    for (let left = readLength(token & 15) + 4; left > 0; left--, to++) output[to] = output[to - distance];
  }
  return to;
}

/** Decodes LZ4 as Linux's build writes it: the legacy frame, then the decoded size. */
export function decodeKernelLz4(data: Buffer): Buffer {
  if (data.readUInt32LE(0) !== LEGACY_MAGIC) throw new Error("The kernel is not compressed with LZ4.");
  const end = data.length - 4;
  const output = Buffer.alloc(data.readUInt32LE(end));
  let written = 0;
  for (let at = 4; at < end; ) {
    const next = at + 4 + data.readUInt32LE(at);
    written = decodeBlock(data.subarray(at + 4, next), output, written);
    at = next;
  }
  if (written !== output.length) throw new Error("The kernel's LZ4 data is damaged.");
  return output;
}
